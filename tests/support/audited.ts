/** The audit events of one action, from the output of one gateway or of several. */
export function eventsOf(gateways: { stdout: string[] } | { stdout: string[] }[], action: string) {
  return [gateways].flat().flatMap(({ stdout }) => stdout).map((line) => JSON.parse(line))
    .filter((event) => event.action === action);
}
