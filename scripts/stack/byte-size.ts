import { z } from "zod";

const WITH_UNIT = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$/i;

function bytesIn(text: string): number {
  const [, amount, prefix = "", binary] = WITH_UNIT.exec(text) ?? [];
  return Math.floor(Number(amount) * (binary ? 1024 : 1000) ** ["", "k", "m", "g", "t"].indexOf(prefix.toLowerCase()));
}

/** A number of bytes, or a size such as "50MiB" or "1.5 GB". */
export const ByteSize = z.union([
  z.int().nonnegative(),
  z.string().regex(WITH_UNIT, 'must be a size, such as "50MiB"').transform(bytesIn),
]);
