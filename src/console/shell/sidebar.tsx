import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../../common/errors.js";
import { may } from "../lib/api.js";
import { shortArn } from "../lib/format.js";
import { href, usePlace } from "../lib/router.js";
import { signOut } from "../lib/session.js";
import { Button } from "../ui/button.js";
import { toast } from "../ui/feedback.js";
import { Icon } from "../ui/icon.js";
import { SECTIONS } from "./sections.js";
import { toggleTheme } from "./theme.js";

export function Sidebar({ arn }: { arn: string }): VNode {
  const place = usePlace();
  const [isOpen, setOpen] = useState(false);
  useEffect(() => setOpen(false), [place]);
  const entries = SECTIONS.flatMap(({ path, menu }) =>
    menu && (menu.needs?.some(may) ?? true) ? [{ path, ...menu }] : [],
  );
  const groups = [...new Set(entries.map(({ group }) => group))];
  return (
    <header class={`sidebar ${isOpen ? "open" : ""}`}>
      <div class="sidebar-top">
        <a class="brand" href={href("")}>
          <Icon name="gate" />
          certgate
        </a>
        <button
          type="button"
          class="button menu-toggle"
          aria-expanded={isOpen}
          onClick={() => setOpen(!isOpen)}
        >
          <span class="row">
            <Icon name={isOpen ? "cross" : "menu"} />
            Menu
          </span>
        </button>
      </div>
      <nav aria-label="Main">
        {groups.map((group) => (
          <div key={group}>
            {group && <p class="nav-group">{group}</p>}
            {entries
              .filter((entry) => entry.group === group)
              .map(({ path, icon, label }) => (
                <a
                  key={path}
                  class="nav-link"
                  href={href(path)}
                  aria-current={path === place.section ? "page" : undefined}
                >
                  <Icon name={icon} />
                  {label}
                </a>
              ))}
          </div>
        ))}
      </nav>
      <div class="account">
        <a href={href("account")} title={arn}>
          {shortArn(arn)}
        </a>
        <Button kind="quiet" icon="theme" label="Switch between light and dark" onClick={toggleTheme} />
        <Button
          kind="quiet"
          icon="leave"
          label="Sign out"
          onClick={() => signOut().catch((error: unknown) => toast(`Still signed in. ${messageOf(error)}`))}
        />
      </div>
    </header>
  );
}
