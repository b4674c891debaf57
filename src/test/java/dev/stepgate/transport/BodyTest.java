package dev.stepgate.transport;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.internal.buffer.BufferInternal;
import org.junit.jupiter.api.Test;

class BodyTest {
  private final Body body = new Body(100, 6);

  @Test
  void aStagedChunkIsAppendedWhereItLies() {
    ByteBuf first = stage("abc");
    body.append(BufferInternal.buffer(first));
    body.append(BufferInternal.buffer(stage("def")));

    assertThat(body.bytes()).isSameAs(first.array()).asString(US_ASCII).isEqualTo("abcdef");
  }

  @Test
  void aChunkThatWasStagedTooEarlyKeepsItsBytesAndItsTurn() {
    ByteBuf second = stage("def");
    body.append(Buffer.buffer("abc"));
    body.append(BufferInternal.buffer(second));

    assertThat(body.bytes()).asString(US_ASCII).isEqualTo("abcdef");
  }

  @Test
  void nothingIsStagedPastTheAnnouncedLengthOrBehindAnotherStagedChunk() {
    assertThat(stage("abcdefg")).isNull();
    assertThat(stage("abc")).isNotNull();
    assertThat(stage("def")).isNull();
  }

  private ByteBuf stage(String text) {
    return body.stage(Unpooled.copiedBuffer(text, US_ASCII));
  }
}
