// Keeps a reader's answers in the browser, and counts the exercises that are done.
//
// Each exercise has an item of its own in localStorage, so two tabs cannot overwrite each other's:
//   "mpo-teach:1:7.3"  ->  {"typed": "1/4", "checked": true, "done": true}
// The 1 is the version of this format, which every later edition must go on reading.
{
  const item = (number) => `mpo-teach:1:${number}`;
  const chapterOf = (address) => new URL(address).pathname.match(/([^/]*?)(\.html)?$/)[1];
  const own = EXERCISES[chapterOf(location)] ?? [];
  const boxes = [...document.querySelectorAll("[data-exercise]")];
  const panel = document.createElement("div");
  let isKept = !localStorage.forgets;
  let isRestoring = false;

  const read = (number) => {
    try {
      return JSON.parse(localStorage.getItem(item(number))) ?? {};
    } catch {
      return {};
    }
  };
  const done = (numbers) => numbers.filter((number) => read(number).done === true).length;

  const count = () => {
    if (own.length) {
      const words = `${done(own)} of ${own.length} done`;
      document.querySelector(".exercises-done").textContent = `: ${words}`;
      const where = isKept
        ? "Your answers are kept in this browser, and sent nowhere."
        : "This browser cannot keep your answers, so they last until you leave the page.";
      panel.querySelector("p").textContent = `${words}. ${where}`;
    }
    for (const link of document.querySelectorAll(".bd-docs-nav a")) {
      const numbers = EXERCISES[chapterOf(link.href)] ?? [];
      if (done(numbers)) link.dataset.done = `${done(numbers)}/${numbers.length}`;
      else delete link.dataset.done;
    }
  };

  const save = ({ currentTarget: box, type }) => {
    if (isRestoring) return;
    const input = box.querySelector("input");
    const state =
      input.type === "checkbox"
        ? { done: input.checked }
        : { typed: input.value, checked: type === "submit", done: box.dataset.status === "right" };
    try {
      localStorage.setItem(item(box.dataset.exercise), JSON.stringify(state));
    } catch {
      isKept = false; // the storage is full
    }
    count();
  };

  // The verdict is not stored but reached again, so it is that of today's key
  const restore = () => {
    for (const box of boxes) {
      const [input, state] = [box.querySelector("input"), read(box.dataset.exercise)];
      if (input.type === "checkbox") {
        input.checked = state.done === true;
        continue;
      }
      isRestoring = true;
      input.value = typeof state.typed === "string" ? state.typed : "";
      input.dispatchEvent(new Event("input"));
      if (state.checked === true) box.requestSubmit();
      isRestoring = false;
      if (state.checked === true && state.done !== (box.dataset.status === "right")) {
        save({ currentTarget: box, type: "submit" });
      }
    }
    count();
  };

  const clearButton = (words, numbers) => {
    const button = document.createElement("button");
    button.textContent = `Clear ${words}`;
    button.addEventListener("click", () => {
      if (!confirm(`Delete your answers to ${words} from this browser?`)) return;
      for (const number of numbers) localStorage.removeItem(item(number));
      restore();
    });
    return button;
  };

  if (own.length) {
    panel.className = "exercises-progress";
    panel.append(
      document.createElement("p"),
      clearButton("this chapter", own),
      clearButton("the whole book", Object.values(EXERCISES).flat()),
    );
    document.querySelector("#exercises > h2").after(panel);
  }
  for (const box of boxes) {
    box.querySelector("label").hidden = false;
    for (const type of ["input", "submit"]) box.addEventListener(type, save);
  }
  restore();
  // Another tab, or the page that we have come back from, may have changed something
  window.addEventListener("storage", ({ key }) => key?.startsWith(item("")) === false || restore());
  window.addEventListener("pageshow", ({ persisted }) => persisted && restore());
}
