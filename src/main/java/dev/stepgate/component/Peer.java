package dev.stepgate.component;

/**
 * The sender of a call, for a provider that speaks the sender's own protocol and so can pass on
 * more than an input and an output. Other providers ignore it.
 */
public interface Peer {}
