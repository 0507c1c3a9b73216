/** Linux counts in hundredths of a second, whatever its own clock does. */
const TICK_MS = 10;

/** The CPU time that a process has used, in milliseconds. `NaN` outside Linux. */
export function cpuMsOf(pid: number): number {
  if (Deno.build.os !== "linux") return NaN;
  const stat = Deno.readTextFileSync(`/proc/${pid}/stat`);
  // proc_pid_stat(5): fields 14 and 15, of which the name in brackets is the second.
  const [user, system] = stat.slice(stat.lastIndexOf(")") + 2).split(" ").slice(11, 13);
  return (Number(user) + Number(system)) * TICK_MS;
}
