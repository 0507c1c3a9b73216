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
 * A request cannot run until its user has finished at a page of the gateway. A REST client gets
 * this error as it is, with the page's URL.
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
