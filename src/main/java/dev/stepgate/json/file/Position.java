package dev.stepgate.json.file;

import dev.stepgate.json.JsonException;

/** A place in a text, counted from 1. */
record Position(int line, int column) {
  static final Position START = new Position(1, 1);

  /** The place that follows {@code text}, if that begins here. */
  Position after(String text) {
    int lineStart = text.lastIndexOf('\n') + 1;
    int width = text.codePointCount(lineStart, text.length());
    int breaks = (int) text.chars().filter(c -> c == '\n').count();
    return new Position(line + breaks, (breaks == 0 ? column : 1) + width);
  }

  String in(String fileName) {
    return fileName + ":" + line + ":" + column;
  }

  JsonException error(String fileName, String problem) {
    return new JsonException(in(fileName) + ": " + problem);
  }
}
