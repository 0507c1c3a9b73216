// The clients contact their vendors by default, so they run only where there is no network.
import { readFileSync } from "node:fs";

/** The PID namespace ends whatever a client leaves running. */
const NAMESPACES = ["--net", "--pid", "--fork", "--kill-child", "--mount-proc"];

/**
 * A network namespace does not hide Unix sockets. Those in `/run` lead to the system's resolver,
 * which would look a vendor's name up outside, and to services such as Docker.
 */
const SET_UP = "mount -n -t tmpfs none /run && ip link set lo up";

/** A command that runs `args` in a network namespace with nothing but loopback. */
export function isolated(args: string[], options: Deno.CommandOptions = {}): Deno.Command {
  const user = Deno.uid() === 0 ? [] : ["--map-root-user"];
  const script = `${SET_UP} && exec "$@"`;
  return new Deno.Command("unshare", {
    args: [...user, ...NAMESPACES, "sh", "-c", script, "sh", ...args],
    ...options,
  });
}

/** Why this machine cannot make such a namespace, if it cannot. */
export async function isolationFailure(): Promise<string | undefined> {
  try {
    const { success, stderr } = await isolated(["true"]).output();
    return success ? undefined : new TextDecoder().decode(stderr).trim();
  } catch (error) {
    return error.message;
  }
}

/** Throws unless loopback is the only interface in `devices`, the text of `/proc/net/dev`. */
export function assertIsolated(devices = readFileSync("/proc/net/dev", "utf8")): void {
  const names = [...devices.matchAll(/^\s*([^\s:|]+):/gm)].map(([, name]) => name);
  if (names.join() === "lo") return;
  throw new Error(`Clients run only with nothing but loopback, and here is: ${names.join(", ")}`);
}
