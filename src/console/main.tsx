import { render } from "preact";
import { escapeRenderedText } from "./lib/printable.js";
import { startRouter } from "./lib/router.js";
import { followOtherTabs } from "./lib/session.js";
import { App } from "./shell/app.js";
import { restoreTheme } from "./shell/theme.js";

escapeRenderedText();
restoreTheme();
startRouter();
followOtherTabs();
render(<App />, document.getElementById("app") as HTMLElement);
