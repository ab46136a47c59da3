import {
  autocompletion,
  type CompletionSource,
  closeBrackets,
  closeBracketsKeymap,
} from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { json } from "@codemirror/lang-json";
import { bracketMatching, HighlightStyle, indentOnInput, syntaxHighlighting } from "@codemirror/language";
import { type Diagnostic, lintGutter, lintKeymap, setDiagnostics } from "@codemirror/lint";
import { Compartment, EditorState, type Extension } from "@codemirror/state";
import {
  EditorView,
  highlightActiveLine,
  highlightSpecialChars,
  keymap,
  lineNumbers,
} from "@codemirror/view";
import { tags } from "@lezer/highlight";
import type { RefObject, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { HIDDEN_CHARACTERS } from "../../common/printable.js";

export interface CodeEditorProps {
  label: string;
  value: string;
  onChange?(value: string): void;
  readOnly?: boolean;
  complete?: CompletionSource;
  /** Marks for the text as it is now. While they are undefined, the old ones move along with the typing. */
  diagnostics?: readonly Diagnostic[] | undefined;
  viewRef?: RefObject<EditorView | null>;
}

const COLOURS = HighlightStyle.define([
  { tag: tags.propertyName, color: "var(--code-name)" },
  { tag: tags.string, color: "var(--code-string)" },
  { tag: [tags.number, tags.bool, tags.null], color: "var(--code-literal)" },
]);

// Tab is left unbound, so that the keyboard can always leave the editor.
const BASICS: Extension = [
  EditorView.cspNonce.of(document.querySelector("script")?.nonce ?? ""),
  lineNumbers(),
  lintGutter(),
  history(),
  indentOnInput(),
  bracketMatching(),
  closeBrackets(),
  highlightActiveLine(),
  highlightSpecialChars({ addSpecialChars: HIDDEN_CHARACTERS }),
  EditorView.lineWrapping,
  json(),
  syntaxHighlighting(COLOURS),
  keymap.of([...closeBracketsKeymap, ...defaultKeymap, ...historyKeymap, ...lintKeymap]),
];

const access = new Compartment();

export function CodeEditor(props: CodeEditorProps): VNode {
  const { label, value, readOnly = false, diagnostics } = props;
  const host = useRef<HTMLDivElement>(null);
  const ownRef = useRef<EditorView>(null);
  const viewRef = props.viewRef ?? ownRef;
  const latest = useRef(props);
  latest.current = props;

  useLayoutEffect(() => {
    const view = new EditorView({
      parent: host.current ?? undefined,
      doc: value,
      extensions: [
        BASICS,
        access.of([]),
        EditorView.contentAttributes.of({ "aria-label": label, tabindex: "0" }),
        autocompletion({ override: [(context) => latest.current.complete?.(context) ?? null], icons: false }),
        EditorView.updateListener.of(({ docChanged, state }) => {
          const text = docChanged ? state.doc.toString() : latest.current.value;
          if (text !== latest.current.value) latest.current.onChange?.(text);
        }),
      ],
    });
    viewRef.current = view;
    return () => view.destroy();
  }, []);

  useLayoutEffect(() => {
    viewRef.current?.dispatch({ effects: access.reconfigure(EditorState.readOnly.of(readOnly)) });
  }, [readOnly]);

  useLayoutEffect(() => {
    const view = viewRef.current;
    if (view && view.state.doc.toString() !== value)
      view.dispatch({ changes: { from: 0, to: view.state.doc.length, insert: value } });
  }, [value]);

  useLayoutEffect(() => {
    const view = viewRef.current;
    if (view && diagnostics) view.dispatch(setDiagnostics(view.state, diagnostics));
  }, [diagnostics]);

  return <div class="editor" ref={host} />;
}

export function reveal(view: EditorView | null, offset: number): void {
  const anchor = Math.min(offset, view?.state.doc.length ?? 0);
  view?.dispatch({ selection: { anchor }, effects: EditorView.scrollIntoView(anchor, { y: "center" }) });
  view?.focus();
}
