import { words } from "@/lib/format";

/** An entry of a plan's `limits`, by its name. */
export function limitName(name: string): string {
  return words(name.replace(/_bytes$/, ""));
}
