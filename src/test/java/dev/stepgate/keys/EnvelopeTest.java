package dev.stepgate.keys;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.Test;

class EnvelopeTest {
  private final MasterKey old = new MasterKey(new byte[32]);
  private final MasterKey current = new MasterKey("k".repeat(32).getBytes(UTF_8));
  private final Keyring both = new Keyring(List.of(current, old));
  private final Envelope envelope = envelope("journal", "run", "entry 1");
  private final byte[] stored = envelope.seal(old, "text".getBytes(UTF_8), 3);

  /** Stores depend on it. The value is that of OpenSSL's HKDF, in the mode EXPAND_ONLY. */
  @Test
  void theDerivationNeverChanges() {
    assertThat(HexFormat.of().formatHex(old.derive("journal", "run".getBytes(UTF_8)).getEncoded()))
        .isEqualTo("ad70ff978131bde6e159da761a4aeb5931c76463c73c49f81be25f14a59941e2");
  }

  @Test
  void aPreviousKeyOpensAndAMissingOneIsNamed() {
    assertThat(envelope.open(both, stored, 3)).asString(UTF_8).isEqualTo("text");
    assertThat(Envelope.isCurrent(both, stored, 3)).isFalse();
    assertThatThrownBy(() -> envelope.open(new Keyring(List.of(current)), stored, 3))
        .hasMessageContainingAll(old.toString(), Keyring.PREVIOUS);
  }

  @Test
  void itOpensForNoOtherPurposeContextOrPlace() {
    for (Envelope other :
        List.of(
            envelope("blob", "run", "entry 1"),
            envelope("journal", "another run", "entry 1"),
            envelope("journal", "run", "entry 2"))) {
      assertThatThrownBy(() -> other.open(both, stored, 3)).hasMessage("it is damaged");
    }
  }

  @Test
  void aValueThatIsCutShortIsDamaged() {
    for (int length = 0; length < stored.length; length++) {
      byte[] cut = Arrays.copyOf(stored, length);
      assertThatThrownBy(() -> envelope.open(both, cut, 3)).hasMessage("it is damaged");
    }
  }

  private static Envelope envelope(String purpose, String context, String place) {
    return new Envelope(purpose, context.getBytes(UTF_8), place.getBytes(UTF_8), "it");
  }
}
