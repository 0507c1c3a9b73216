/** Each with the exit code that a shell gives a process which it ended. */
const SIGNALS = [["SIGINT", 130], ["SIGTERM", 143]] as const;

/** Until disposed of, a signal that ends the process first removes `path`. No `finally` runs then. */
export function removeIfInterrupted(path: string): Disposable {
  const listeners = SIGNALS
    .filter(([signal]) => signal === "SIGINT" || Deno.build.os !== "windows")
    .map(([signal, code]) => {
      function listener(): void {
        try {
          Deno.removeSync(path, { recursive: true });
        } finally {
          Deno.exit(code);
        }
      }
      Deno.addSignalListener(signal, listener);
      return { signal, listener };
    });
  return {
    [Symbol.dispose](): void {
      for (const { signal, listener } of listeners) Deno.removeSignalListener(signal, listener);
    },
  };
}
