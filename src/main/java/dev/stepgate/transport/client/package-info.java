/** The HTTP/1.1 connections that pools keep to their instances. Internal. */
@NullMarked
package dev.stepgate.transport.client;

import org.jspecify.annotations.NullMarked;
