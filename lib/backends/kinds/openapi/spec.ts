import { boundedFetch } from "../../../base/bounded_fetch.ts";
import { type Clock, SECOND } from "../../../base/clock.ts";
import { isSpecUrl, isUploadedSpec } from "../../../base/config/spec_paths.ts";
import { decodeFile } from "../../../base/decode_file.ts";
import { DocumentError, SHORTEN_DOCUMENT } from "./errors.ts";

const MAX_BYTES = 32 * 1024 * 1024;
const USE_A_FILE = 'save the document as a file and give its path as "spec".';

export interface SpecServices {
  readonly fetch: typeof fetch;
  readonly clock: Clock;
}

/** The text of the document at a path or a URL. No credential is sent. @throws {DocumentError} */
export async function readSpec(spec: string, services: SpecServices): Promise<string> {
  return isSpecUrl(spec) ? decoded(await download(spec, services)) : await readSpecFile(spec);
}

/** @throws {DocumentError} */
export async function readSpecFile(path: string): Promise<string> {
  await fileStamp(path);
  return decoded(await Deno.readFile(path).catch(unreadable));
}

function decoded(bytes: Uint8Array): string {
  try {
    return decodeFile(bytes);
  } catch {
    throw new DocumentError("is neither UTF-8 nor UTF-16", "Save it as UTF-8.");
  }
}

/** Changes when a file does, and costs no reading of it. @throws {DocumentError} */
export async function fileStamp(path: string): Promise<string> {
  const { isFile, size, mtime, ctime } = await Deno.stat(path).catch(unreadable);
  if (!isFile) throw new DocumentError("is not a file", 'Give "spec" the path of the document.');
  if (size > MAX_BYTES) throw new DocumentError("is larger than 32 MiB", SHORTEN_DOCUMENT);
  // An uploaded file's times may differ from one instance to the next.
  return isUploadedSpec(path) ? String(size) : `${size} ${mtime?.getTime()} ${ctime?.getTime()}`;
}

function unreadable(cause: unknown): never {
  if (cause instanceof Deno.errors.NotFound) {
    const fix = 'Correct "spec". A relative path starts at the configuration file\'s folder.';
    throw new DocumentError("was not found", fix, { cause });
  }
  if (cause instanceof Deno.errors.NotCapable) {
    const fix = "Name it in the configuration file and restart, or give its URL. " +
      "With flags of your own, add it to --allow-read.";
    throw new DocumentError("is not among the files that the gateway may read", fix, { cause });
  }
  const fix = "Let the gateway's user read the file.";
  throw new DocumentError("cannot be read", fix, { cause });
}

async function download(url: string, { fetch, clock }: SpecServices): Promise<Uint8Array> {
  const bounds = { peer: "Its host", clock, maxBytes: MAX_BYTES, timeoutMs: 30 * SECOND };
  const response = await boundedFetch(fetch, bounds)(url).catch((cause) => {
    const fix = `Correct the URL in "spec", or ${USE_A_FILE}`;
    throw new DocumentError("could not be fetched", fix, { cause });
  });
  const { ok, status } = response;
  if (ok) return new Uint8Array(await response.arrayBuffer());
  const fix = status < 400
    ? 'Put the final URL in "spec": the gateway follows no redirects.'
    : status === 401 || status === 403
    ? `The gateway sends no credential for a document, so ${USE_A_FILE}`
    : 'Correct the URL in "spec".';
  throw new DocumentError(`could not be fetched (HTTP ${status})`, fix);
}
