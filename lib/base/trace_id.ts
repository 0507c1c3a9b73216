/** `trc_<time>_<random>`: names one request in replies, logs, audit events and at the backend. */
export function newTraceId(now: number): string {
  const uuid = crypto.randomUUID();
  return `trc_${now}_${uuid.slice(0, 4)}${uuid.slice(24)}`;
}
