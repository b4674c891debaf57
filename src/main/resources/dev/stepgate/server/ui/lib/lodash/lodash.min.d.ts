// It only sets the global `_`. The build unpacks the library itself.
export {};
