package dev.stepgate.store.memory;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A sorted set of tuples of longs, all of one width. They lie side by side in blocks, so the
 * collector sees one array for hundreds of them. A prefix is a tuple's first few numbers. A stream
 * is valid until the next change.
 */
final class TupleIndex {
  private static final int BLOCK_TUPLES = 256;

  private final class Block {
    final long[] cells = new long[BLOCK_TUPLES * width];
    int size;

    /** Whether that tuple comes before the place that {@link #seek} looks for. */
    boolean isBefore(int tuple, long[] prefix, boolean past) {
      for (int i = 0; i < prefix.length; i++) {
        long cell = cells[tuple * width + i];
        if (cell != prefix[i]) {
          return cell < prefix[i];
        }
      }
      return past;
    }

    /** Moves the tuples from {@code first} on to the position {@code to} of a block. */
    void moveRest(int first, Block target, int to) {
      int moved = size - first;
      System.arraycopy(cells, first * width, target.cells, to * width, moved * width);
      size = first;
      target.size = to + moved;
    }
  }

  /** A tuple's position. It may be just before the first of all, or just after the last. */
  private record Place(int block, int tuple) {}

  private final int width;

  /** None of them is empty. */
  private final List<Block> blocks = new ArrayList<>();

  /** An emptied block. Blocks live long enough to be promoted, so new ones would fill the heap. */
  private @Nullable Block spare;

  TupleIndex(int width) {
    this.width = width;
  }

  /** The tuple must not be there yet. */
  void add(long... tuple) {
    Place place = seek(tuple, false);
    if (blocks.isEmpty()) {
      blocks.add(emptyBlock());
    }
    Block block = blocks.get(place.block());
    int at = place.tuple();
    if (block.size == BLOCK_TUPLES) {
      Block upper = emptyBlock();
      block.moveRest(BLOCK_TUPLES / 2, upper, 0);
      blocks.add(place.block() + 1, upper);
      if (at > block.size) {
        at -= block.size;
        block = upper;
      }
    }
    block.moveRest(at, block, at + 1);
    System.arraycopy(tuple, 0, block.cells, at * width, width);
  }

  private Block emptyBlock() {
    Block block = spare == null ? new Block() : spare;
    spare = null;
    return block;
  }

  /** Removes the first tuple with that prefix, if there is one. */
  void remove(long... prefix) {
    Place place = seek(prefix, false);
    if (isAt(place, prefix)) {
      Block block = blocks.get(place.block());
      block.moveRest(place.tuple() + 1, block, place.tuple());
      if (block.size == 0) {
        spare = blocks.remove(place.block());
      }
    }
  }

  /** The first tuple with that prefix. */
  long @Nullable [] find(long... prefix) {
    Place place = seek(prefix, false);
    return isAt(place, prefix) ? tupleAt(place) : null;
  }

  /** The tuples with that prefix, rising, without those before {@code from}. */
  Stream<long[]> ascending(long[] prefix, long[] from) {
    return Stream.iterate(seek(from, false), place -> isAt(place, prefix), this::next)
        .map(this::tupleAt);
  }

  /** The tuples with that prefix, falling. */
  Stream<long[]> descending(long... prefix) {
    return descendingBefore(seek(prefix, true), prefix);
  }

  /** The tuples with that prefix, falling, without those from {@code bound} on. */
  Stream<long[]> descendingBelow(long[] prefix, long[] bound) {
    return descendingBefore(seek(bound, false), prefix);
  }

  private Stream<long[]> descendingBefore(Place end, long[] prefix) {
    return Stream.iterate(previous(end), place -> isAt(place, prefix), this::previous)
        .map(this::tupleAt);
  }

  /** The place before the tuples with that prefix, or {@code past} them. */
  private Place seek(long[] prefix, boolean past) {
    int index = 0;
    for (int high = blocks.size() - 1; index < high; ) {
      int middle = (index + high) >>> 1;
      Block block = blocks.get(middle);
      if (block.isBefore(block.size - 1, prefix, past)) {
        index = middle + 1;
      } else {
        high = middle;
      }
    }
    int tuple = 0;
    for (int high = blocks.isEmpty() ? 0 : blocks.get(index).size; tuple < high; ) {
      int middle = (tuple + high) >>> 1;
      if (blocks.get(index).isBefore(middle, prefix, past)) {
        tuple = middle + 1;
      } else {
        high = middle;
      }
    }
    return new Place(index, tuple);
  }

  private Place next(Place place) {
    boolean leavesBlock =
        place.tuple() + 1 == blocks.get(place.block()).size && place.block() + 1 < blocks.size();
    return leavesBlock
        ? new Place(place.block() + 1, 0)
        : new Place(place.block(), place.tuple() + 1);
  }

  private Place previous(Place place) {
    return place.tuple() == 0 && place.block() > 0
        ? new Place(place.block() - 1, blocks.get(place.block() - 1).size - 1)
        : new Place(place.block(), place.tuple() - 1);
  }

  /** Whether there is a tuple with that prefix at the place. */
  private boolean isAt(Place place, long[] prefix) {
    if (blocks.isEmpty() || place.tuple() < 0 || place.tuple() == blocks.get(place.block()).size) {
      return false;
    }
    int start = place.tuple() * width;
    return Arrays.equals(
        blocks.get(place.block()).cells, start, start + prefix.length, prefix, 0, prefix.length);
  }

  private long[] tupleAt(Place place) {
    int start = place.tuple() * width;
    return Arrays.copyOfRange(blocks.get(place.block()).cells, start, start + width);
  }
}
