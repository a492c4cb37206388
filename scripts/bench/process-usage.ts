// What a process has used so far. Only Linux tells this about another process; elsewhere the values are NaN.

function procFile(pid: number, name: string): string {
  return Deno.build.os === "linux" ? Deno.readTextFileSync(`/proc/${pid}/${name}`) : "";
}

/** Resident, with the runtime's own code. */
export function peakMemoryMb(pid: number): number {
  return Number(/^VmHWM:\s+(\d+) kB/m.exec(procFile(pid, "status"))?.[1]) / 1024;
}

/** Of all its threads, in user and kernel mode. The kernel counts in hundredths of a second. */
export function cpuMs(pid: number): number {
  const fields = procFile(pid, "stat").split(") ").at(-1)?.split(" ");
  return (Number(fields?.[11]) + Number(fields?.[12])) * 10;
}
