// Searches the entries of book/_ext/book_search.py, and lists the best places with an excerpt each.
{
  const MOST = 40;
  // Among entries of the very name that was asked for, the earlier kind comes first
  const KINDS = ["term", "chapter", "equation", "result", "exercise", "name", "section"];
  const FILLERS = new Set("a an and are as by does for how in is of on the to what why".split(" "));
  const WORD = /[\p{L}\p{N}_]+(?:\.\d+)?/gu; // keeps 7.3 and B.2 whole
  const FORMULA = /(\\\(.*?\\\))/s;

  // One form for the plural, the tenses and both spellings of a word
  const stem = (word) =>
    word
      .normalize("NFD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .replace(/^eqs?$/, "equation")
      .replace(/^ch$/, "chapter")
      .replace(/^ex$/, "exercise")
      .replace(/iz(?=[aei])/, "is")
      .replace(/ices$/, "ix")
      .replace(/ies$/, "y")
      .replace(/(?<=\p{L}{3})(ing|ed|es|e|(?<!s)s)$/u, "")
      .replace(/(?<=\p{L}{2})(\p{L})\1$/u, "$1");

  const stems = new Map(); // the book has few words, and uses each often
  const knownStem = (word) => stems.get(word) ?? stems.set(word, stem(word)).get(word);

  const words = (text) => {
    const plain = text.split(FORMULA).filter((_, i) => i % 2 === 0);
    const all = plain.join(" ").replace(/['’]s\b/g, "").match(WORD) ?? [];
    return all.filter((word) => !FILLERS.has(word.toLowerCase())).map(knownStem);
  };

  const typed = new URLSearchParams(location.search).get("q")?.trim() ?? "";
  const query = words(typed.replace(/^\(([\dAB.]+)\)$/i, "equation $1"));
  const phrase = query.join(" ");
  // The start of a word is enough, but a number must be exact
  const starts = new Set(query.filter((asked) => /^\D{4}/.test(asked)));
  const fits = (word, asked) => word === asked || (word.startsWith(asked) && starts.has(asked));
  const found = (among) => query.filter((asked) => among.some((word) => fits(word, asked))).length;
  const hasPhrase = (among) => ` ${among.join(" ")} `.includes(` ${phrase} `);

  // The very name first, then names that hold the query, then the text, and last the code
  const score = (entry) => {
    const names = entry.names.map(words);
    const kind = KINDS.indexOf(entry.kind);
    const exact = names.findIndex((name) => name.join(" ") === phrase);
    if (exact >= 0) return 4000 - 10 * kind - exact;
    const holding = names.filter((name) => found(name) === query.length);
    if (holding.length) {
      const extra = Math.min(...holding.map((name) => name.length)) - query.length;
      return 3000 + 100 * holding.some(hasPhrase) - 10 * kind - extra;
    }
    if (["term", "result", "equation"].includes(entry.kind)) return 0; // their section has the text
    const text = [entry.title, ...entry.text].flatMap(words);
    if (found(text) < query.length) return +(found(words(entry.code ?? "")) === query.length);
    const counts = query.map((asked) => text.filter((word) => fits(word, asked)).length);
    const often = counts.reduce((sum, count) => sum + count / (count + 1 + text.length / 300), 0);
    return 1000 + 100 * hasPhrase(text) + 10 * !entry.page.includes("reference/") + often;
  };

  // The sentence with most of the query in it, and the next if it is short
  const excerpt = ({ text, kind }) => {
    const merits = text.map(words).map((sentence) => found(sentence) + hasPhrase(sentence));
    const best = kind === "section" || kind === "exercise" ? merits.indexOf(Math.max(...merits)) : 0;
    const isShort = text[best]?.length < 160 && !text[best].includes(" · "); // not a table's row
    return text.slice(best, best + (isShort ? 2 : 1)).join(" ");
  };

  const element = (name, className, ...content) => {
    const made = Object.assign(document.createElement(name), { className });
    made.append(...content); // as text, whatever it holds
    return made;
  };

  const marked = (text) =>
    text.split(FORMULA).flatMap((piece, i) => {
      if (i % 2) return element("span", "math", piece);
      return piece.split(new RegExp(`(${WORD.source})`, "u")).map((word, j) => {
        return j % 2 && found(words(word)) ? element("mark", "", word) : word;
      });
    });

  const hit = (entry) => {
    const link = element("a", "", ...marked(entry.title));
    link.href = `${entry.page}.html${entry.anchor && "#"}${entry.anchor}`;
    const item = element("li", "", link, element("p", "place", ...marked(entry.place)));
    if (entry.kind === "term" || entry.kind === "equation") {
      item.append(Object.assign(element("div", "meaning"), { innerHTML: entry.html }));
    }
    item.append(element("p", "excerpt", ...marked(excerpt(entry))));
    return item;
  };

  const scored = query.length ? ENTRIES.map((entry) => [score(entry), entry]) : [];
  const hits = scored.filter(([points]) => points).sort((a, b) => b[0] - a[0]);
  const list = document.querySelector("#search-results");
  list.append(...hits.slice(0, MOST).map(([, entry]) => hit(entry)));
  MathJax.startup.promise.then(() => MathJax.typesetPromise([list]));

  const status = document.querySelector("#search-status");
  const index = Object.assign(element("a", "", "index"), { href: "book/index-of-terms.html" });
  if (hits.length > MOST) status.append(`The best ${MOST} of ${hits.length} places for “${typed}”.`);
  else if (hits.length) status.append(`${hits.length} ${hits[1] ? "places" : "place"} for “${typed}”.`);
  else if (typed) status.append(`Nothing was found for “${typed}”. Try fewer words, or the `, index, ".");
  else status.append("Look for a term, a number such as 7.3, or a name in the library.");
  const field = document.querySelector(".bd-search-container input");
  field.value = typed;
  if (!hits.length) field.focus(); // or a phone's keyboard would cover the hits
}
