import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api, may, type Reply } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { href, usePlace } from "../../lib/router.js";
import { Button } from "../../ui/button.js";
import { Empty, Loaded } from "../../ui/feedback.js";
import { Checkbox, TextField } from "../../ui/fields.js";
import { Filters } from "../../ui/filters.js";
import { Card, Page } from "../../ui/layout.js";
import { PAGE_SIZE } from "../../ui/table.js";
import { Status } from "../../ui/values.js";
import { CaField } from "../cas/ca-field.js";

const EVERYDAY_TEMPLATE = /^EndEntity[A-Za-z]*Certificate$|^SubordinateCACertificate_PathLen0$/;

function Matrix({ table, showAll }: { table: Reply<"getAccessTable">; showAll: boolean }): VNode {
  const columns = table.templates
    .map((template, index) => ({ ...template, index }))
    .filter(({ builtIn, name }) => showAll || !builtIn || EVERYDAY_TEMPLATE.test(name))
    .sort((left, right) => Number(left.builtIn) - Number(right.builtIn));
  if (table.items.length === 0) return <Empty icon="grid" title="No such user or role" />;
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard has to reach it
    <section class="matrix" tabIndex={0} aria-label="Principals by templates">
      <table>
        <thead>
          <tr>
            <th scope="col">Principal</th>
            {columns.map(({ arn, name, version, builtIn }) => (
              <th key={arn} scope="col">
                {builtIn ? name : `${name}/V${version}`}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {table.items.map(({ principal, access }) => (
            <tr key={principal}>
              <th scope="row">
                {may("pki:SimulatePolicy") ? (
                  <a href={href("simulator", undefined, { principal })}>{principal}</a>
                ) : (
                  principal
                )}
              </th>
              {columns.map(({ arn, index }) => (
                <td key={arn}>
                  {access[index] === "denied" ? (
                    <span class="muted">Denied</span>
                  ) : (
                    <Status of={access[index] ?? ""} />
                  )}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

function Pages({ query }: { query: Record<string, string> }): VNode {
  const { ca, principal, template, all } = query;
  const [cursors, setCursors] = useState<string[]>([]);
  const table = useLoad(
    () => api.getAccessTable({ ca, principal, template, cursor: cursors.at(-1), limit: PAGE_SIZE }),
    cursors,
  );
  const next = table.isBusy ? undefined : table.data?.nextCursor;
  return (
    <>
      <Card flush>
        <Loaded from={table}>{(data) => <Matrix table={data} showAll={Boolean(all || template)} />}</Loaded>
      </Card>
      {!(all || template) && <small>Only the custom templates and the usual built-in ones are shown.</small>}
      <div class="row">
        {cursors.length > 0 && <Button onClick={() => setCursors(cursors.slice(0, -1))}>Previous</Button>}
        {next && <Button onClick={() => setCursors([...cursors, next])}>Next</Button>}
      </div>
    </>
  );
}

export function AccessTable(): VNode {
  const { query } = usePlace();
  return (
    <Page
      title="Access table"
      lead="Who may issue from which template. Conditional means that it depends on the request, such as on its names."
    >
      <Filters>
        {({ typed, chosen }) => (
          <>
            <TextField label="Principal" placeholder="user/NAME or role/NAME" {...typed("principal")} />
            <TextField label="Template" {...typed("template")} />
            <CaField unset="The default CA" {...chosen("ca")} />
            <Checkbox
              label="All built-in templates"
              value={Boolean(query.all)}
              onChange={(on) => chosen("all").onChange(on ? "1" : "")}
            />
          </>
        )}
      </Filters>
      <Pages key={JSON.stringify(query)} query={query} />
    </Page>
  );
}
