const MAX_REDIRECTS = 3;

interface Reply {
  readonly status: number;
  readonly headers: Pick<Headers, "get">;
}

/** The other redirects turn a POST into a GET, and may follow a call that has run. */
export function keepsMethod({ status }: Reply): boolean {
  return status === 307 || status === 308;
}

function isRedirect({ status }: Reply): boolean {
  return status >= 300 && status < 400;
}

/** Why a redirect was not followed. */
type Unfollowed = { readonly problem: string; readonly cause?: Error };

/**
 * Follows redirects within the origin. Another origin must not get this one's credential, and does
 * not speak for it. `send` must release a redirect's body.
 */
export async function followWithinOrigin<Answer extends Reply>(
  url: string,
  send: (url: string) => Promise<Answer>,
  follows: (response: Reply) => boolean = isRedirect,
): Promise<{ response: Answer; unfollowed?: Unfollowed }> {
  for (let followed = 0;; followed++) {
    const response = await send(url);
    if (!follows(response)) return { response };
    const target = targetOf(response, url);
    if (typeof target !== "string") return { response, unfollowed: target };
    if (followed === MAX_REDIRECTS) {
      return { response, unfollowed: { problem: `after ${MAX_REDIRECTS} redirects` } };
    }
    url = target;
  }
}

function targetOf({ headers }: Reply, from: string): string | Unfollowed {
  const location = headers.get("location");
  const target = location === null ? null : URL.parse(location, from);
  if (target === null || target.username || target.password) {
    return { problem: "without a usable Location" };
  }
  if (target.origin === new URL(from).origin) return target.href;
  return {
    problem: "for another origin, and the gateway follows no redirects there",
    cause: new Error(`It redirects to ${target.origin}. If that is right, change its "url"`),
  };
}
