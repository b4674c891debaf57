package dev.stepgate.store.files;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobType;
import java.io.IOException;
import java.nio.file.Path;
import java.time.InstantSource;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class BlobFilesTest {
  @Test
  void closingRemovesATemporaryFolderAndNoOther(@TempDir Path folder) throws IOException {
    Blob blob = Blob.ofBytes(new byte[] {1, 2}, BlobType.BINARY, null);
    BlobFiles temporary = new BlobFiles(null, InstantSource.system());
    BlobFiles named = new BlobFiles(folder, InstantSource.system());
    temporary.put(blob);
    named.put(blob);

    temporary.close();
    named.close();

    assertThat(temporary.holds(blob.id())).isFalse();
    assertThat(named.holds(blob.id())).isTrue();
  }
}
