// Small repairs to the theme's pages: drawers, folds, formulas, wide figures and downloads.

// On a phone the lists of contents are drawers, which would stay in front of the place chosen
document.addEventListener("click", ({ target }) => {
  target.closest("dialog a")?.closest("dialog").close();
});

// Going back to a page finds its solutions and other folds as they were left
{
  const folds = [...document.querySelectorAll("article details")];
  for (const place of history.state?.open ?? []) folds[place]?.setAttribute("open", "");
  const remember = () => {
    const open = folds.flatMap((fold, place) => (fold.open ? [place] : []));
    history.replaceState({ open }, "");
  };
  for (const fold of folds) fold.addEventListener("toggle", remember);
  window.addEventListener("hashchange", remember);
}

// The browser gives a Tab stop to whatever could scroll. A formula needs one only if it is cut off
function chooseTabStops() {
  const formulas = [...document.querySelectorAll("article .math")];
  const excess = formulas.map((box) => box.querySelector("mjx-math")?.offsetWidth - box.clientWidth);
  formulas.forEach((box, i) => (box.tabIndex = excess[i] > 4 ? 0 : -1));
}
window.addEventListener("keydown", ({ key }) => key === "Tab" && chooseTabStops());

// A figure that has had to shrink can be shown at its own size, and then scrolls sideways
for (const image of document.querySelectorAll(".cell_output > img")) {
  const [output, button] = [image.parentElement, document.createElement("button")];
  Object.assign(button, { className: "enlarge", hidden: true });
  output.after(button);
  const update = () => {
    const isLarge = image.classList.contains("enlarged");
    button.hidden = output.clientWidth > 0.75 * image.naturalWidth && !isLarge;
    button.textContent = isLarge ? "Fit the figure to the screen" : "Enlarge the figure";
    if (isLarge) output.tabIndex = 0; // for the arrow keys
    else output.removeAttribute("tabindex");
  };
  const toggle = () => {
    if (!button.hidden) image.classList.toggle("enlarged");
    update();
  };
  for (const part of [image, button]) part.addEventListener("click", toggle);
  image.addEventListener("load", update);
  new ResizeObserver(update).observe(output);
}

// From a folder, a link to a notebook would show its JSON. book_downloads.py has also written each
// notebook as a script, which calls this function.
function saveFile(name, text) {
  const address = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  Object.assign(document.createElement("a"), { href: address, download: name }).click();
}
for (const link of document.querySelectorAll("a[href*='_sources/'][href$='.ipynb']")) {
  link.download = "";
  link.addEventListener("click", (event) => {
    if (location.protocol !== "file:") return;
    event.preventDefault();
    const src = `${link.href.replace(/_sources\/book\/(?=[^/]*$)/, "downloads/")}.js`;
    document.head.append(Object.assign(document.createElement("script"), { src }));
  });
}
