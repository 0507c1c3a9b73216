// Imported first, because `oidc-provider` warns as it loads.
import { hideKnownNotices } from "../../scripts/known_notices.ts";

hideKnownNotices();
