// Shows an equation, a result or a term beside a link to it, from what book_lookup.py has collected.
{
  const card = document.createElement("div");
  Object.assign(card, { id: "preview", hidden: true });
  card.setAttribute("role", "tooltip");
  document.querySelector("article")?.append(card);
  let shown = null; // the link whose card is open
  let timer, isFirstTap, isTapped;

  const linkAt = ({ target }) => {
    const link = target.closest?.("a:is(.to-equation, .to-result, .to-term)");
    return link && link.hash.slice(1) in PREVIEWS ? link : null;
  };

  const hide = () => {
    clearTimeout(timer);
    shown?.removeAttribute("aria-describedby");
    [shown, card.hidden] = [null, true];
  };

  // Below the link or, if there is more room there, above it, and always on the screen
  const place = () => {
    if (!shown) return;
    const [line, screen] = [shown.getBoundingClientRect(), document.documentElement];
    const header = document.querySelector(".bd-header-article").getBoundingClientRect().bottom;
    const [above, below] = [line.top - header - 12, innerHeight - line.bottom - 12];
    Object.assign(card.style, { left: 0, maxHeight: "" });
    const isBelow = card.offsetHeight <= below || below >= above;
    if (isTapped && card.offsetHeight > Math.max(above, below)) {
      // A phone has no room beside the link. The card covers it, and has a link of its own
      card.style.maxHeight = `${innerHeight - header - 48}px`;
      card.style.top = `${header + 4}px`;
    } else {
      card.style.maxHeight = `${isBelow ? below : above}px`;
      card.style.top = `${isBelow ? line.bottom + 4 : line.top - 4 - card.offsetHeight}px`;
    }
    const left = Math.min(line.left - 16, screen.clientWidth - card.offsetWidth - 8);
    card.style.left = `${Math.max(8, left)}px`;
  };

  const fit = () => {
    for (const box of card.querySelectorAll("div.math")) {
      const ratio = box.clientWidth / box.scrollWidth;
      if (ratio < 1) box.firstElementChild?.style.setProperty("zoom", 0.97 * ratio);
    }
    place();
  };

  const show = (link) => {
    clearTimeout(timer);
    if (link === shown) return;
    hide();
    isTapped = isFirstTap;
    const preview = PREVIEWS[link.hash.slice(1)];
    window.MathJax?.typesetClear?.([card]);
    card.innerHTML = `<p><b></b> <a tabindex="-1"></a></p><div>${preview.html}</div>`;
    card.querySelector("b").textContent = preview.title;
    Object.assign(card.querySelector("a"), { href: link.href, textContent: preview.place });
    link.setAttribute("aria-describedby", card.id);
    [shown, card.hidden] = [link, false];
    place();
    window.MathJax?.startup?.promise.then(() => MathJax.typesetPromise([card])).then(fit);
  };

  // The delays let the pointer cross a link without opening its card, and reach a card that is open
  document.addEventListener("pointerover", (event) => {
    if (event.pointerType === "touch") return;
    isFirstTap = false;
    const link = linkAt(event);
    clearTimeout(timer);
    if (link) timer = setTimeout(show, 150, link);
    else if (!card.contains(event.target) && !shown?.matches(":focus")) timer = setTimeout(hide, 250);
  });
  document.addEventListener("focusin", (event) => {
    if (isFirstTap) return; // the card would open under the finger
    if (linkAt(event)) show(linkAt(event));
    else if (!card.contains(event.target)) hide();
  });
  // A finger cannot point, so the first tap opens the card and the second follows the link
  document.addEventListener("pointerdown", (event) => {
    isFirstTap = event.pointerType === "touch" && linkAt(event) !== shown;
    if (!linkAt(event) && !card.contains(event.target)) hide();
  });
  document.addEventListener("click", (event) => {
    const link = linkAt(event);
    if (link && isFirstTap) {
      event.preventDefault();
      show(link);
    } else if (event.target.closest("a")) hide();
    isFirstTap = false;
  });
  document.addEventListener("keydown", ({ key }) => {
    isFirstTap = false;
    if (key === "Escape") hide();
  });
  for (const type of ["scroll", "resize"]) window.addEventListener(type, place);
}
