package dev.stepgate.json;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import org.junit.jupiter.api.Test;

class PlainTextTest {
  @Test
  void itStopsAtEveryByteThatIsNotPlainWhereverThatLies() {
    byte[] text = new byte[8192];
    for (int value = 0; value < 256; value++) {
      boolean plain = value >= ' ' && value < 0x80 && value != '"' && value != '\\';
      for (int at = 0; at < text.length; at += at < 16 ? 1 : 251) {
        Arrays.fill(text, (byte) (at % 2 == 0 ? ' ' : ']'));
        text[at] = (byte) value;

        assertThat(PlainText.skip(text, 0, text.length))
            .as("byte %d at %d", value, at)
            .isEqualTo(plain ? text.length : at);
      }
    }
  }
}
