package dev.stepgate.cli.support;

/** Flags that parse but are invalid, alone or together. The exit status is 2. */
public final class UsageException extends RuntimeException {
  public UsageException(String message) {
    super(message);
  }
}
