package dev.stepgate.transport.client;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.net.ProtocolException;
import java.util.Arrays;
import java.util.Random;
import java.util.function.IntSupplier;

/** Any bytes give responses or a {@link ProtocolException}, and the same however they are cut. */
public final class ResponseFuzzer {
  private ResponseFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) {
    String whole = decode(data, () -> data.length);
    Random sizes = new Random(Arrays.hashCode(data));
    assertThat(decode(data, () -> 1)).isEqualTo(whole);
    assertThat(decode(data, () -> 1 + sizes.nextInt(40))).isEqualTo(whole);
  }

  /** What the decoder reports up to the connection's close, such as {@code <200 kept>body<end>}. */
  static String decode(byte[] data, IntSupplier pieceSize) {
    StringBuilder heard = new StringBuilder();
    ResponseDecoder decoder =
        new ResponseDecoder(
            new ResponseDecoder.Listener() {
              @Override
              public void head(ResponseHead head) {
                heard
                    .append('<')
                    .append(head.status())
                    .append(head.isKeepAlive() ? " kept" : "")
                    .append(head.isEventStream() ? " events" : "");
                heard
                    .append(head.header("x-id") == null ? "" : " id=" + head.header("x-id"))
                    .append('>');
              }

              @Override
              public void content(ByteBuf chunk) {
                heard.append(chunk.toString(ISO_8859_1));
              }

              @Override
              public void end() {
                heard.append("<end>");
              }
            });
    try {
      for (int from = 0, to; from < data.length; from = to) {
        to = Math.min(data.length, from + pieceSize.getAsInt());
        for (ByteBuf piece = Unpooled.wrappedBuffer(data, from, to - from); piece.isReadable(); ) {
          decoder.readPart(piece);
        }
      }
      decoder.closed();
    } catch (ProtocolException e) {
      heard.append("<refused>");
    }
    return heard.toString();
  }
}
