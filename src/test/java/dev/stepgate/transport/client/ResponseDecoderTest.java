package dev.stepgate.transport.client;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class ResponseDecoderTest {
  private static final String OK = "HTTP/1.1 200 OK\r\n";
  private static final String CHUNKED = OK + "Transfer-Encoding: chunked\r\n\r\n";

  @Test
  void aBodyEndsAtItsLengthItsLastChunkOrTheClose() {
    decodes(
        OK + "Content-Length: 2\r\n\r\nab" + OK + "content-length:0\r\n\r\n",
        "<200 kept>ab<end><200 kept><end>");
    decodes(
        CHUNKED + "A;x=1\r\n0123456789\r\n1\r\n!\r\n0\r\nTrailer: 1\r\n\r\n",
        "<200 kept>0123456789!<end>");
    decodes("HTTP/1.0 200 OK\r\n\r\nup to the close", "<200>up to the close<end>");
  }

  @Test
  void aBodyThatIsCutOffDoesNotEnd() {
    decodes(OK + "Content-Length: 3\r\n\r\nab", "<200 kept>ab");
    decodes(CHUNKED + "2\r\nab\r\n", "<200 kept>ab");
  }

  @Test
  void someStatusesHaveNoBodyAndInformationalOnesAreSkipped() {
    decodes(
        "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 204\r\n\r\n",
        "<204 kept><end>");
    decodes("HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n", "<304 kept><end>");
  }

  @Test
  void headersAreReadInAnyCaseAndWithAnySpace() {
    decodes(
        "\r\nHTTP/1.1 200 \nCONTENT-TYPE:\tText/Event-Stream; charset=utf-8\nX-ID:  a b \nx-id: c\nContent-Length: 1 \ncontent-length: 1\n\n.",
        "<200 kept events id=a b>.<end>");
    decodes(
        OK + "X-Content-Length: 5\r\nx-id:\r\nContent-Length: 0\r\n\r\n", "<200 kept id=><end>");
  }

  @Test
  void theVersionAndTheConnectionHeaderDecideOnKeepingTheConnection() {
    decodes(OK + "Connection: upgrade, Close\r\nContent-Length: 0\r\n\r\n", "<200><end>");
    decodes(
        OK + "Connection: close\r\nConnection: keep-alive\r\nContent-Length: 0\r\n\r\n",
        "<200><end>");
    decodes(
        "HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\nContent-Length: 0\r\n\r\n",
        "<200 kept><end>");
  }

  @Test
  void chunksOverrideALengthAndEndTheConnection() {
    decodes(
        OK + "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\n\r\n",
        "<200>ab<end>");
  }

  @Test
  void whatIsNotHttpOrHasNoClearLengthIsRefused() {
    for (String head :
        new String[] {
          "SSH-2.0-OpenSSH",
          "HTTP/2 200\r\n\r\n",
          "HTTP/1.1 2000\r\n\r\n",
          "HTTP/1.1 abc\r\n\r\n",
          "H\n\n",
          OK + "Content-Length: -1\r\n\r\n",
          OK + "Content-Length: 1, 2\r\n\r\n",
          OK + "Content-Length: 1\r\nContent-Length: 2\r\n\r\n",
          OK + "Content-Length: 99999999999999999999\r\n\r\n"
        }) {
      decodes(head, "<refused>");
    }
    for (String size : new String[] {"", "x", "-1", "1x", "10000000000000000"}) {
      decodes(CHUNKED + size + "\r\n", "<200 kept><refused>");
    }
    decodes(CHUNKED + "1\r\nab\r\n", "<200 kept>a<refused>");
  }

  @Test
  void aHeadOrALineBetweenChunksHasALimit() {
    String start = OK + "Content-Length: 0\r\nx: ";
    String filler = "x".repeat(ResponseDecoder.MAX_HEAD_BYTES - start.length() - 4);
    decodes(start + filler + "\r\n\r\n", "<200 kept><end>");
    decodes(start + filler + "x\r\n\r\n", "<refused>");
    decodes(CHUNKED + "1;" + filler + filler, "<200 kept><refused>");
  }

  private static void decodes(String text, String expected) {
    byte[] bytes = text.getBytes(ISO_8859_1);
    assertThat(ResponseFuzzer.decode(bytes, () -> bytes.length)).as(text).isEqualTo(expected);
    ResponseFuzzer.fuzzerTestOneInput(bytes);
  }
}
