import type { ComponentChildren, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { hasStatus, may } from "../lib/api.js";
import { useLoad, useTask } from "../lib/async.js";
import { type Edit, useEdit } from "../lib/drafts.js";
import { fromNow, shortArn } from "../lib/format.js";
import { href, navigate, setQuery, usePlace } from "../lib/router.js";
import { refreshSession } from "../lib/session.js";
import { PlannedAccess } from "../pages/policy-tools/new-access.js";
import { Button } from "../ui/button.js";
import { DialogButton, FormDialog } from "../ui/dialog.js";
import { Diff } from "../ui/diff.js";
import { Empty, ErrorNotice, Loaded, Notice, toast } from "../ui/feedback.js";
import { Card, Page } from "../ui/layout.js";
import { Badge } from "../ui/values.js";
import type { EntryKind, Saved } from "./kind.js";

export interface Editing<Entry, Value> {
  /** Undefined until it is first saved. */
  entry: Entry | undefined;
  edit: Edit<Value>;
  readOnly: boolean;
  reload(): Promise<void>;
}

interface EntryPageProps<Entry extends Saved, Value> {
  kind: EntryKind<Entry, Value>;
  name: string;
  isFixed?(entry: Entry): boolean;
  /** Shown with the diff before saving, in place of what the kind's plan grants. */
  review?(value: Value): ComponentChildren;
  children(editing: Editing<Entry, Value>): ComponentChildren;
}

export function draftKey(section: string, name: string): string {
  return `${section}/${name}`;
}

/** The frame of every editor: it keeps the draft, shows the diff before saving, and turns a lost update into a choice. */
export function EntryPage<Entry extends Saved, Value>(props: EntryPageProps<Entry, Value>): VNode {
  const { kind, name } = props;
  const loading = useLoad(async () => ({
    entry: await kind.get({ name }).catch((error: unknown) => {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }),
  }));
  if (loading.data)
    return <Editor {...props} entry={loading.data.entry} loadError={loading.error} reload={loading.reload} />;
  return (
    <Page title={name} parent={{ label: kind.title, to: href(kind.section) }}>
      <Loaded from={loading}>{() => null}</Loaded>
    </Page>
  );
}

interface EditorProps<Entry extends Saved, Value> extends EntryPageProps<Entry, Value> {
  entry: Entry | undefined;
  loadError: unknown;
  reload(): Promise<void>;
}

function savedLine({ version, savedAt, savedBy }: Saved): string | undefined {
  return savedAt && savedBy && `Version ${version}, saved ${fromNow(savedAt)} by ${shortArn(savedBy)}`;
}

/** A draft belongs to its tab, so closing the tab is the one way to lose it. */
function useCloseWarning(isDirty: boolean): void {
  useEffect(() => {
    const warn = (event: Event): void => event.preventDefault();
    if (isDirty) addEventListener("beforeunload", warn);
    return () => removeEventListener("beforeunload", warn);
  }, [isDirty]);
}

function Editor<Entry extends Saved, Value>(props: EditorProps<Entry, Value>): VNode {
  const { kind, name, entry, reload, review } = props;
  const { asPlan } = kind;
  const { query } = usePlace();
  const isFixed = entry !== undefined && props.isFixed?.(entry) === true;
  const readOnly = isFixed || !may(kind.putAction);
  const saved = { value: entry ? kind.valueOf(entry) : kind.blank, version: entry?.version ?? 0 };
  const edit = useEdit(isFixed ? "" : draftKey(kind.section, name), saved);
  const [isReviewing, setReviewing] = useState(false);
  const checking = useTask();
  useCloseWarning(edit.isDirty);

  async function save(): Promise<void> {
    try {
      const { version } = await kind.put(edit.value, { name, expectedVersion: edit.baseVersion });
      toast(`Saved ${name} as version ${version}`);
    } catch (error) {
      if (hasStatus(error, 409) && error.code === "version_conflict") return reload();
      throw error;
    }
    await reload();
    edit.discard();
    setQuery({});
    // The edit may have changed what its author can do.
    refreshSession().catch(() => {});
  }

  const parent = { label: kind.title, to: href(kind.section) };
  if (!entry && !edit.isDirty && query.new === undefined) {
    return (
      <Page title={name} parent={parent}>
        <Card>
          <Empty icon={kind.icon} title={`There is no such ${kind.noun}`}>
            It may have been deleted.
          </Empty>
        </Card>
      </Page>
    );
  }

  const startReview = async (): Promise<void> => {
    kind.check?.(edit.value);
    setReviewing(true);
  };
  const isUnsaved = edit.isDirty || !entry;
  return (
    <Page
      title={name}
      parent={parent}
      lead={entry ? savedLine(entry) : `A new ${kind.noun}`}
      badge={readOnly ? <Badge>Read only</Badge> : isUnsaved && <Badge tone="warn">Unsaved</Badge>}
      actions={
        <>
          {entry && !isFixed && !edit.isDirty && (
            <DeleteButton kind={kind} name={name} version={entry.version} />
          )}
          {edit.isDirty && (
            <DialogButton
              opener="Discard"
              title="Discard your edit?"
              submit="Discard"
              isDangerous
              onSubmit={async () => edit.discard()}
            >
              <p>What you changed since the last save will be lost.</p>
            </DialogButton>
          )}
          {!readOnly && (
            <Button
              kind="primary"
              disabled={!isUnsaved || edit.isBehind}
              onClick={() => checking.run(startReview)}
            >
              Review and save
            </Button>
          )}
        </>
      }
    >
      <ErrorNotice error={props.loadError} onRetry={reload} />
      <ErrorNotice error={edit.isDirty ? checking.error : undefined} />
      {edit.isBehind && <Conflict kind={kind} entry={entry} edit={edit} />}
      {props.children({ entry, edit, readOnly, reload })}
      {isReviewing && (
        <FormDialog
          wide
          title={`Review ${name}`}
          submit="Save"
          onSubmit={save}
          onClose={() => setReviewing(false)}
        >
          {review ? review(edit.value) : asPlan && <PlannedAccess plan={() => asPlan(edit.value, name)} />}
          <h3>Changes</h3>
          <Diff before={entry ? kind.asText(saved.value) : ""} after={kind.asText(edit.value)} />
        </FormDialog>
      )}
    </Page>
  );
}

function Conflict<Entry extends Saved, Value>(props: {
  kind: EntryKind<Entry, Value>;
  entry: Entry | undefined;
  edit: Edit<Value>;
}): VNode {
  const { kind, entry, edit } = props;
  return (
    <Card>
      <Notice
        tone="warn"
        title={`Someone ${entry ? `saved version ${entry.version}` : "deleted it"} while you were editing`}
      >
        <p>
          Your edit is kept, and is not saved. This is how it differs from what is in force; bring over what
          you want to keep.
        </p>
      </Notice>
      <Diff before={entry ? kind.asText(edit.saved.value) : ""} after={kind.asText(edit.value)} />
      <div class="row">
        <Button onClick={edit.rebase}>Continue with my edit</Button>
      </div>
    </Card>
  );
}

function DeleteButton<Entry extends Saved, Value>(props: {
  kind: EntryKind<Entry, Value>;
  name: string;
  version: number;
}): VNode | null {
  const { kind, name, version } = props;
  const { deletion } = kind;
  if (!deletion || !may(deletion.action)) return null;
  const remove = async (): Promise<void> => {
    await deletion.run({ name, expectedVersion: version });
    toast(`Deleted ${name}`);
    navigate(href(kind.section));
  };
  return (
    <DialogButton
      opener="Delete"
      title={`Delete ${name}?`}
      submit={`Delete ${kind.noun}`}
      isDangerous
      onSubmit={remove}
    >
      <p>{deletion.consequence}</p>
    </DialogButton>
  );
}
