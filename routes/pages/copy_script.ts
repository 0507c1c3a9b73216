import type { Route } from "../route.ts";

export const COPY_SCRIPT_PATH = "/copy.js";

/** Puts a button after each `.copy` element. Without it, one click selects the element's text. */
const SOURCE = `for (const text of navigator.clipboard ? document.querySelectorAll(".copy") : []) {
  const button = document.createElement("button");
  button.type = "button";
  button.className = "small copier";
  button.textContent = "Copy";
  button.setAttribute("aria-live", "polite");
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text.textContent);
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(text);
      button.textContent = "Selected";
    }
    setTimeout(() => button.textContent = "Copy", 2000);
  });
  text.after(button);
}
`;

/** The only script that the gateway serves. */
export function copyScriptRoute(): Route {
  const headers = {
    "content-type": "text/javascript; charset=utf-8",
    "cache-control": "public, max-age=3600",
  };
  return {
    method: "GET",
    paths: [COPY_SCRIPT_PATH],
    kind: "page",
    needs: "public",
    handle: () => new Response(SOURCE, { headers }),
  };
}
