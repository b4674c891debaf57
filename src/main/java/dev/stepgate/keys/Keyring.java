package dev.stepgate.keys;

import java.util.List;

/** The current key, which seals, and the previous ones, which are only read. */
public final class Keyring {
  public static final String KEY = "STEPGATE_SECRET_KEY";
  public static final String KEY_FILE = "STEPGATE_SECRET_KEY_FILE";
  public static final String PREVIOUS = "STEPGATE_SECRET_KEY_PREVIOUS";

  /** The variables that hold a key, or say where one is. */
  public static final List<String> VARIABLES = List.of(KEY, KEY_FILE, PREVIOUS);

  /** Can neither seal nor open anything. */
  public static final Keyring EMPTY = new Keyring(List.of());

  private final List<MasterKey> keys;

  /** The first key is the current one. */
  public Keyring(List<MasterKey> keys) {
    this.keys = List.copyOf(keys);
  }

  public boolean isEmpty() {
    return keys.isEmpty();
  }

  /** The key to seal with. Throws {@link MissingKey#toSeal} if there is none. */
  public MasterKey current() {
    if (keys.isEmpty()) {
      throw MissingKey.toSeal("there is no key to encrypt with");
    }
    return keys.get(0);
  }

  public boolean isCurrent(long id) {
    return !keys.isEmpty() && keys.get(0).id() == id;
  }

  /** The key that sealed {@code what}. Throws {@link MissingKey#toOpen} if it is not here. */
  public MasterKey find(long id, String what) {
    for (MasterKey key : keys) {
      if (key.id() == id) {
        return key;
      }
    }
    throw MissingKey.toOpen(what, id);
  }

  /** The current key, and then the previous ones. */
  public List<MasterKey> all() {
    return keys;
  }
}
