import { RpcError } from "../../mcp/errors.ts";

const URL_REQUIRED_CODE = -31010;

export interface UrlRequiredOptions {
  /** A page of the gateway. It must check for itself who has opened it. */
  readonly url: string;
  /** For the person: why they should open it. Whole sentences. */
  readonly explanation: string;
  /** Whether an earlier request was given this same link. */
  readonly wasOffered?: boolean;
  /** Whether the person has finished there. */
  readonly isDone: () => Promise<boolean>;
}

/**
 * A request cannot run until its person has been to a page of the gateway. Thrown as it is, it is
 * an error that names the page, which is what plain HTTP clients get.
 */
export class UrlRequiredError extends RpcError {
  override readonly name = "UrlRequiredError";
  readonly reason: string;
  readonly page: UrlRequiredOptions;

  /** `reason` is the `error` that a program sees. */
  constructor(reason: string, page: UrlRequiredOptions) {
    super(URL_REQUIRED_CODE, `${page.explanation} Open ${page.url} and then try again`, {
      restStatus: 403,
      data: { error: reason, url: page.url },
    });
    this.reason = reason;
    this.page = page;
  }
}
