import { api, CSRF_KEY, hasStatus, session } from "./api.js";
import { forgetDrafts } from "./drafts.js";

export async function signIn(credential: { token: string } | { link: string }): Promise<void> {
  const { csrfToken, ...current } = await api.createConsoleSession(credential);
  localStorage.setItem(CSRF_KEY, csrfToken);
  session.set({ current });
}

/** Takes up the browser's session, if it has one, with the rights it has now. */
export async function refreshSession(): Promise<void> {
  if (localStorage.getItem(CSRF_KEY) === null) return;
  try {
    session.set({ current: await api.getConsoleSession() });
  } catch (error) {
    if (!hasStatus(error, 401, 403)) throw error;
  }
}

export async function signOut(): Promise<void> {
  await api.deleteConsoleSession();
  localStorage.removeItem(CSRF_KEY);
  leave();
}

function leave(): void {
  forgetDrafts();
  session.set({});
}

/** Signs in with the link in the address, if there is one. The secret leaves the address bar and the history first. */
export async function resumeSession(): Promise<void> {
  const link = new URLSearchParams(location.hash.slice(1)).get("link");
  if (link === null) return refreshSession();
  history.replaceState(null, "", location.pathname + location.search);
  try {
    await signIn({ link });
  } catch (error) {
    await refreshSession();
    throw error;
  }
}

/** Tabs share the cookie, so each follows the others in and out. */
export function followOtherTabs(): void {
  addEventListener("storage", ({ key, newValue }) => {
    if (key !== CSRF_KEY) return;
    if (newValue === null) leave();
    else refreshSession().catch(() => {});
  });
}
