package dev.stepgate.store;

import dev.stepgate.protocol.RpcError;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;

/** Puts the failures of files and sockets into words for an operator. */
public final class Failures {
  private Failures() {}

  public static String describe(Throwable failure) {
    // The native transport puts its system call and error number before the system's words.
    String message = RpcError.describe(failure).replaceFirst("^\\w+\\(\\.\\.\\) failed[^:]*: ", "");
    // These three have the path as their whole message.
    if (failure instanceof NoSuchFileException) {
      return message + ": there is no such file or folder";
    } else if (failure instanceof AccessDeniedException) {
      return message + ": permission denied";
    } else if (failure instanceof FileAlreadyExistsException) {
      return message + ": a file is in the way";
    }
    return message;
  }
}
