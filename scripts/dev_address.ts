/** The port in `PORT`, or 8000. Ends the process if it is not a port. */
export function devPort(): number {
  const given = Deno.env.get("PORT") || "8000";
  const port = Number(given);
  if (Number.isInteger(port) && port >= 1 && port <= 65535) return port;
  console.error(`PORT must be a number from 1 to 65535, but is ${JSON.stringify(given)}.`);
  Deno.exit(1);
}

/** The gateway's origin during development. */
export function devUrl(port: number): string {
  return `http://localhost:${port}`;
}

/** Whether nothing listens on this loopback port. */
export function isPortFree(port: number): boolean {
  try {
    Deno.listen({ hostname: "127.0.0.1", port }).close();
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.AddrInUse) return false;
    throw error;
  }
}
