// @ts-check
// Keeps the page live and adds shortcuts. Every page works without it.

const REFRESH_MILLISECONDS = 2000;
const REQUEST_MILLISECONDS = 15000;

const indicator = document.getElementById("live");
let isStopped = false;

/** @param {"Live" | "Stopped" | "Holding" | "Offline"} state */
function indicate(state) {
  if (indicator) {
    indicator.textContent = state;
    indicator.dataset.state = state.toLowerCase();
    indicator.hidden = false;
  }
}

/**
 * Whether replacing the region would lose something typed, ticked, opened or selected.
 * @param {Element} region
 * @returns {boolean}
 */
function isInUse(region) {
  const selection = getSelection();
  const isEdited = (/** @type {HTMLInputElement} */ input) =>
    input.type === "checkbox" ? input.checked : input.value !== input.defaultValue || input === document.activeElement;
  return (
    [...region.querySelectorAll("input")].some(isEdited) ||
    region.matches(":active, :has(details[open])") ||
    (selection !== null && !selection.isCollapsed && selection.containsNode(region, true))
  );
}

/**
 * What tells a control from its neighbours, so that focus can return to it.
 * @param {Element} control
 * @returns {string}
 */
function identity(control) {
  const label = control.matches(".scroll") ? "" : control.textContent;
  return [control.tagName, control.getAttribute("href") ?? (control.id || control.ariaLabel || label)].join();
}

/**
 * @param {Element} region
 * @param {Element} fresh
 */
function replace(region, fresh) {
  const focused = document.activeElement;
  /** @returns {HTMLElement[]} */
  const alike = () =>
    [.../** @type {NodeListOf<HTMLElement>} */ (region.querySelectorAll("a, button, input, summary, .scroll"))].filter(
      (control) => focused !== null && identity(control) === identity(focused),
    );
  const place = alike().findIndex((control) => control === focused);
  const offsets = [...region.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  region.replaceChildren(...fresh.childNodes);
  region.querySelectorAll(".scroll").forEach((box, index) => (box.scrollLeft = offsets[index] ?? 0));
  alike()[place]?.focus({ preventScroll: true });
}

/** @returns {Promise<void>} */
async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(REQUEST_MILLISECONDS) });
  if (response.redirected) {
    // The session has ended.
    return location.assign(response.url);
  }
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (isStopped) {
    return;
  }
  const regions = [...document.querySelectorAll("[data-live]")];
  const free = regions.filter((region) => !isInUse(region));
  for (const region of free) {
    const fresh = page.getElementById(region.id);
    if (fresh && fresh.innerHTML !== region.innerHTML) {
      replace(region, fresh);
    }
  }
  indicate(!response.ok ? "Offline" : free.length < regions.length ? "Holding" : "Live");
}

/** @returns {Promise<void>} */
async function tick() {
  if (!isStopped && !document.hidden) {
    await refresh().catch(() => indicate("Offline"));
  }
  setTimeout(tick, REFRESH_MILLISECONDS);
}

// Banners alone are no reason to ask again: the page may be the answer to a form.
if (document.querySelector("[data-live]:not(#obstacles)")) {
  indicate("Live");
  setTimeout(tick, REFRESH_MILLISECONDS);
  indicator?.addEventListener("click", () => {
    isStopped = !isStopped;
    indicate(isStopped ? "Stopped" : "Live");
  });
}

document.addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof Element && event.target.matches("input:not([type=checkbox]), select");
  if (event.key === "/" && !isTyping && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    document.getElementById("search")?.focus();
  }
});

document.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLInputElement && target.hasAttribute("data-select-all")) {
    for (const box of target.form?.querySelectorAll("input") ?? []) {
      box.checked = target.checked;
    }
  }
});

const back = document.querySelector("[data-back]");
if (back instanceof HTMLElement && history.length > 1) {
  back.hidden = false;
  back.addEventListener("click", () => history.back());
}

// The sandbox's link has its token after the `#`, which a browser never sends.
const token = document.getElementById("token");
if (token instanceof HTMLInputElement && location.hash.length > 1) {
  token.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname + location.search);
}
