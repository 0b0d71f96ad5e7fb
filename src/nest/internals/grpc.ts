// The streams of @grpc/grpc-js.

/** Node calls a listener in the async context of whatever emits, which here is the connection, and has no hook for that. */
export function wrapListeners(stream: NodeJS.EventEmitter, around: (emit: () => boolean) => boolean): void {
  const emit = stream.emit.bind(stream);
  stream.emit = (...event) => around(() => emit(...event));
}

/** Whichever way a gRPC call ends, it is then reported as cancelled. */
export function onceEnded(stream: NodeJS.EventEmitter, listener: () => void): void {
  stream.once('cancelled', listener);
}
