// The part of uPlot that the console uses. The build unpacks the library itself.
export default class uPlot {
  constructor(options: object, data: (number | null)[][], parent: HTMLElement);
  static paths: { bars(options: { size: number[] }): unknown };
  readonly data: (number | null)[][];
  readonly cursor: { idx?: number | null };
  setData(data: (number | null)[][]): void;
  setSize(size: { width: number; height: number }): void;
  setCursor(at: { left: number; top: number }, fireHook: boolean, tellSynced: boolean): void;
  valToPos(value: number, scale: string): number;
  redraw(): void;
  destroy(): void;
}
