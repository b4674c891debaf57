package dev.stepgate.store.admin;

/** Hears how far the work on a table is, after each page of its rows. */
public interface TableProgress {
  void advanced(String table, long rows, long total);
}
