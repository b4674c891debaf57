package dev.stepgate.engine.support;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.journal.Program;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.json.Json;
import io.vertx.core.Future;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The keys by which a repeated request finds its run. */
public final class RunKeys {
  private RunKeys() {}

  /** Hashes the parts with separators, so that ("ab", "c") and ("a", "bc") differ. */
  static String of(@Nullable Vault salt, List<String> scope, List<Json> values) {
    try {
      MessageDigest digest = MessageDigest.getInstance("SHA-256");
      if (salt != null) {
        salt.salt(digest);
      }
      Json.array(scope.stream().map(Json::of).toList()).writeTo(digest);
      for (Json value : values) {
        value.writeTo(digest);
        digest.update((byte) 0);
      }
      return HexFormat.of().formatHex(digest.digest());
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every Java platform has SHA-256", e);
    }
  }

  public static String of(String... scope) {
    return of(null, List.of(scope), List.of());
  }

  /** A subflow's key: the same only within one scope, and for the same flow and values. */
  public static Future<String> ofSubflow(
      @Nullable Vault salt, String scope, String key, Program program, List<Json> inputs) {
    String overrides = String.valueOf(program.overrides());
    return Offload.scanning(
        inputs.stream().mapToLong(Json::size).sum(),
        () -> of(salt, List.of(scope, key, program.flowId(), overrides), inputs));
  }

  /** The same in every run whose step submits this flow and these values under this name. */
  public static Future<String> acrossRuns(String name, Program program, List<Json> inputs) {
    return ofSubflow(null, "", name, program, inputs);
  }
}
