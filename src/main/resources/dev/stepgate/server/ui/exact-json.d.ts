export function parse(text: string): any;
export function stringify(value: unknown, indent?: number): string;
