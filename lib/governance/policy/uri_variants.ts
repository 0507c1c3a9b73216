import { Buffer } from "node:buffer";

const decoder = new TextDecoder();

/** Where a path begins: after the authority, or, for a template like `docs://{path}`, before it. */
const HEADS = [/^([^:/]*:(?:\/\/[^/]*)?)?(.*)$/s, /^([^:/]*:\/\/)?(.*)$/s];

/** Decodes what is well formed, and leaves the rest. */
export function percentDecoded(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => {
    if (run.length > 3) return decoder.decode(Buffer.from(run.replaceAll("%", ""), "hex"));
    // There may be thousands of single bytes, and a call of the decoder costs far more than this.
    const byte = parseInt(run.slice(1), 16);
    return byte < 0x80 ? String.fromCharCode(byte) : "\ufffd";
  });
}

/** Resolves `.`, `..` and doubled slashes, as a backend that maps URIs to files would. */
function withPathResolved(uri: string, headPattern: RegExp): string {
  const [, head = "", path] = headPattern.exec(uri.replaceAll("\\", "/")) ?? [];
  const steps: string[] = [];
  for (const step of path.split(/\/+/)) {
    if (step === ".." && steps.at(-1) !== "") steps.pop();
    else if (step !== "." && step !== "..") steps.push(step);
  }
  return head + steps.join("/");
}

/** What a backend might take a URI to mean. An allow must cover each of these. */
export function uriInterpretations(uri: string): string[] {
  const once = [...new Set([uri, URL.parse(uri)?.href ?? uri])].map(percentDecoded);
  const decoded = [...new Set([...once, ...once.map(percentDecoded)])];
  const resolved = decoded.flatMap((one) => HEADS.map((head) => withPathResolved(one, head)));
  return [...new Set([uri, ...resolved])];
}

/**
 * A URI's interpretations, also without its query, fragment or last slash. A deny may match any.
 */
export function uriVariants(uri: string): string[] {
  const whole = uriInterpretations(uri);
  const bare = /[?#]/.test(uri) ? uriInterpretations(uri.replace(/[?#].*$/s, "")) : whole;
  const trimmed = bare.flatMap((one) => [one.replace(/\/$/, ""), one.replace(":///", "://")]);
  return [...new Set([...whole, ...bare, ...trimmed])];
}
