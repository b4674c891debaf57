package dev.stepgate.keys;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;

/** The errors for a key that the process does not have. Each names the variable to set. */
public final class MissingKey {
  private static final Json DATA = Json.object().put("reason", "noSecretKey").build();

  private MissingKey() {}

  /** {@code why} says what needs a key, such as "the flow has secret variables". */
  public static RpcException toSeal(String why) {
    return error(why + "; set " + Keyring.KEY + " or " + Keyring.KEY_FILE);
  }

  /** {@code what}, such as "the blob", was sealed with the key of this id. */
  public static RpcException toOpen(String what, long id) {
    return lacks(what + " is encrypted with the key " + MasterKey.name(id) + ", which");
  }

  /** For the older formats, which do not say which key sealed them. */
  public static RpcException toOpen(String what) {
    return lacks(what + " is encrypted with a key that");
  }

  private static RpcException lacks(String start) {
    return error(
        start
            + " this process lacks; set it as "
            + Keyring.KEY
            + ", or list it in "
            + Keyring.PREVIOUS);
  }

  private static RpcException error(String message) {
    return new RpcException(new RpcError(ErrorCodes.INVALID_VALUE, message, DATA));
  }
}
