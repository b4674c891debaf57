package dev.stepgate.server.auth;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.Signature;
import java.security.interfaces.ECPublicKey;
import java.security.interfaces.RSAPublicKey;
import java.security.spec.MGF1ParameterSpec;
import java.security.spec.PSSParameterSpec;
import java.util.Arrays;
import java.util.Base64;
import java.util.HexFormat;

/** A signing key of an issuer's. */
record TestKey(KeyPair pair) {
  /** A key for that JWS algorithm. */
  static TestKey of(String algorithm) throws GeneralSecurityException {
    KeyPairGenerator generator =
        KeyPairGenerator.getInstance(
            algorithm.equals("EdDSA") ? "Ed25519" : algorithm.startsWith("ES") ? "EC" : "RSA");
    if (!algorithm.equals("EdDSA")) {
      // PS512 needs more room than the smallest and quickest key has.
      generator.initialize(
          algorithm.startsWith("ES")
              ? Integer.parseInt(algorithm.substring(2).replace("512", "521"))
              : 1280);
    }
    return new TestKey(generator.generateKeyPair());
  }

  /** A key set with this key, which has {@code members} too: each followed by a comma. */
  String published(String members) {
    byte[] encoded = pair.getPublic().getEncoded();
    String own;
    if (pair.getPublic() instanceof RSAPublicKey rsa) {
      own =
          "'kty':'RSA','e':'AQAB','n':'"
              + unsigned(rsa.getModulus(), rsa.getModulus().bitLength())
              + "'";
    } else if (pair.getPublic() instanceof ECPublicKey ec) {
      int bits = ec.getParams().getCurve().getField().getFieldSize();
      own =
          "'kty':'EC','crv':'P-%d','x':'%s','y':'%s'"
              .formatted(
                  bits,
                  unsigned(ec.getW().getAffineX(), bits),
                  unsigned(ec.getW().getAffineY(), bits));
    } else {
      own =
          "'kty':'OKP','crv':'Ed25519','x':'"
              + encode(Arrays.copyOfRange(encoded, encoded.length - 32, encoded.length))
              + "'";
    }
    return ("{'keys':[{'kid':'k'," + members + own + "}]}").replace('\'', '"');
  }

  /** A token. Its JSON may be written with single quotes. */
  String sign(String header, String claims) throws GeneralSecurityException {
    String algorithm = Json.parse(header.replace('\'', '"')).get("alg").asString();
    String bits = algorithm.substring(2);
    Signature signature =
        Signature.getInstance(
            switch (algorithm.substring(0, 2)) {
              case "RS" -> "SHA" + bits + "withRSA";
              case "ES" -> "SHA" + bits + "withECDSAinP1363Format";
              case "PS" -> "RSASSA-PSS";
              default -> algorithm;
            });
    if (algorithm.startsWith("PS")) {
      signature.setParameter(
          new PSSParameterSpec(
              "SHA-" + bits,
              "MGF1",
              new MGF1ParameterSpec("SHA-" + bits),
              Integer.parseInt(bits) / 8,
              1));
    }
    String content = encode(header) + "." + encode(claims);
    signature.initSign(pair.getPrivate());
    signature.update(content.getBytes(UTF_8));
    return content + "." + encode(signature.sign());
  }

  static String encode(String json) {
    return encode(json.replace('\'', '"').getBytes(UTF_8));
  }

  private static String unsigned(BigInteger number, int bits) {
    return encode(HexFormat.of().parseHex(("%0" + (bits + 7) / 8 * 2 + "x").formatted(number)));
  }

  private static String encode(byte[] bytes) {
    return Base64.getUrlEncoder().withoutPadding().encodeToString(bytes);
  }
}
