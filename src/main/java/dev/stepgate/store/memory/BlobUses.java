package dev.stepgate.store.memory;

import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.UUID;

/** The blobs that each kept tree has used. Call it with the store's lock held. */
final class BlobUses {
  private final Map<UUID, Set<MemoryBlobs.Kept>> byRoot = new HashMap<>();

  void add(UUID root, MemoryBlobs.Kept blob) {
    if (byRoot.computeIfAbsent(root, first -> new HashSet<>(2)).add(blob)) {
      blob.users++;
    }
  }

  void release(UUID root) {
    Set<MemoryBlobs.Kept> blobs = byRoot.remove(root);
    if (blobs != null) {
      blobs.forEach(blob -> blob.users--);
    }
  }
}
