// Searches the entries of book/_ext/book_search.py, and lists the best places with an excerpt each.
{
  const MOST = 40;
  // Among entries of the very name that was asked for, the earlier kind comes first
  const KINDS = ["term", "chapter", "equation", "result", "exercise", "symbol", "name", "section"];
  const FILLERS = new Set(
    "a an and are as by can do does for how i in is my of on the to what why".split(" "),
  );
  const SHORT = { eq: "equation", ch: "chapter", ex: "exercise", appendix: "primer" };
  const SIGNS = {
    ...{ β: "beta", γ: "gamma", δ: "delta", ε: "epsilon", η: "eta", θ: "theta", κ: "kappa" },
    ...{ λ: "lambda", μ: "mu", ν: "nu", π: "pi", ρ: "rho", σ: "sigma", τ: "tau", φ: "phi" },
    ...{ ψ: "psi", "⊙": "entrywise product" },
  };
  const WORD = /[\p{L}\p{N}_]+(?:\.\d+)?/gu; // keeps 7.3 and B.2 whole
  const FORMULA = /(\\\(.*?\\\))/s;

  // One form for the plural, the tenses and both spellings of a word
  const stem = (word) =>
    word
      .normalize("NFD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .replace(/^(eq|ch|ex|appendix)$/, (short) => SHORT[short])
      .replace(/iz(?=[aei])/, "is")
      .replace(/ices$/, "ix")
      .replace(/ies$/, "y")
      .replace(/enc[ey]$/, "ent")
      .replace(/(?<=\p{L}{3})(ing|ed|es|e|(?<!s)s)$/u, "")
      .replace(/(?<=\p{L}{2})(\p{L})\1$/u, "$1");

  const stems = new Map(); // the book has few words, and uses each often
  const knownStem = (word) => stems.get(word) ?? stems.set(word, stem(word)).get(word);

  const words = (text) => {
    const plain = text.split(FORMULA).filter((_, i) => i % 2 === 0);
    const all = plain.join(" ").replace(/['’]s\b/g, "").match(WORD) ?? [];
    return all.filter((word) => !FILLERS.has(word.toLowerCase())).map(knownStem);
  };

  for (const entry of ENTRIES) {
    const meaning = entry.kind === "term" ? entry.html.replace(/<.*?>/g, "") : "";
    // The text of a result or of a definition is found through its section
    const text = ["term", "result", "equation"].includes(entry.kind) ? [meaning] : entry.text;
    entry.names = entry.names.map(words);
    entry.words = [entry.title, ...text].flatMap(words);
    entry.code = words(entry.code ?? "");
  }

  // Levenshtein's distance: how many letters must be added, removed or changed
  const distance = (one, other) => {
    let row = [...Array(other.length + 1).keys()];
    for (const [i, letter] of [...one].entries()) {
      const above = row;
      row = [i + 1];
      for (let j = 0; j < other.length; j++) {
        row.push(Math.min(row[j] + 1, above[j + 1] + 1, above[j] + (letter !== other[j])));
      }
    }
    return row.at(-1);
  };

  // A long word that the book does not have is taken for a slip of its nearest one
  const [spelt, known] = [[...stems.keys()], [...new Set(stems.values())]];
  const corrected = (word) => {
    const own = stem(word);
    if (!/^\p{L}{5,}$/u.test(word) || known.some((other) => other.startsWith(own))) return word;
    const distances = spelt.map((other) => distance(word.toLowerCase(), other.toLowerCase()));
    const least = distances.reduce((a, b) => Math.min(a, b));
    return least <= (word.length < 10 ? 1 : 2) ? spelt[distances.indexOf(least)] : word;
  };

  const typed = new URLSearchParams(location.search).get("q")?.trim() ?? "";
  const meant = typed.replace(WORD, corrected);
  const query = words(
    meant
      .replace(/^\(([\dAB.]+)\)$/i, "equation $1")
      .replace(/^(eq|ch|ex|equation|chapter|exercise|lemma)(?=\d)/i, "$1 ")
      .replace(/(?<=^\\?\p{L}+)\(\w\)$/u, "") // w(T) is the symbol w
      .replace(/[α-ω⊙]/giu, (sign) => ` ${SIGNS[sign.toLowerCase()] ?? sign} `),
  );
  const phrase = query.join(" ");
  // The start of a word is enough, but a number must be exact
  const starts = new Set(query.filter((asked) => /^\D{4}/.test(asked)));
  const fits = (word, asked) => word === asked || (word.startsWith(asked) && starts.has(asked));
  const found = (among) => query.filter((asked) => among.some((word) => fits(word, asked))).length;
  const hasPhrase = (among) => ` ${among.join(" ")} `.includes(` ${phrase} `);

  // The very name first, then names that hold the query, then the text and the code. Below 1000
  // are the places that have only some of the words.
  const score = ({ names, words: text, code, page, kind }) => {
    const rank = 10 * KINDS.indexOf(kind);
    const exact = names.findIndex((name) => name.join(" ") === phrase);
    if (exact >= 0) return 5000 - rank - exact;
    const holding = names.filter((name) => found(name) === query.length);
    if (holding.length) {
      const extra = Math.min(...holding.map((name) => name.length)) - query.length;
      return 4000 + 100 * holding.some(hasPhrase) - rank - extra;
    }
    // A name with a word or two around it, as in "exercise 4.2 hint"
    const held = names.filter((name) => ` ${phrase} `.includes(` ${name.join(" ")} `));
    const length = Math.max(0, ...held.map((name) => name.length));
    if (length > 1 && length >= query.length / 3) return 3000 + 100 * length - rank;
    const counts = query.map((asked) => text.filter((word) => fits(word, asked)).length);
    const often = counts.reduce((sum, count) => sum + count / (count + 1 + text.length / 300), 0);
    const merit = often + 3 * !page.includes("reference/");
    if (found(text) === query.length) return 2000 + 100 * hasPhrase(text) + merit;
    if (found(code) === query.length) return 1000;
    return found(text) > query.length / 2 ? (900 * found(text)) / query.length + often : 0;
  };

  // The sentence with most of the query in it, and the next if it is short
  const excerpt = ({ text, kind }) => {
    const merits = text.map(words).map((sentence) => found(sentence) + hasPhrase(sentence));
    const best = ["section", "exercise"].includes(kind) ? merits.indexOf(Math.max(...merits)) : 0;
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
  const isWhole = scored.some(([points]) => points >= 1000);
  const hits = scored.filter(([points]) => points >= (isWhole ? 1000 : 1));
  hits.sort((a, b) => b[0] - a[0]);
  const list = document.querySelector("#search-results");
  list.append(...hits.slice(0, MOST).map(([, entry]) => hit(entry)));
  MathJax.startup.promise.then(() => MathJax.typesetPromise([list]));

  const status = document.querySelector("#search-status");
  const index = Object.assign(element("a", "", "index"), { href: "book/index-of-terms.html" });
  let places = hits.length === 1 ? "One place" : `${hits.length} places`;
  if (hits.length > MOST) places = `The best ${MOST} places`;
  if (hits.length && meant !== typed) status.append(`The book does not have “${typed}”. `);
  if (hits.length) status.append(`${places} ${isWhole ? "for" : "with part of"} “${meant}”.`);
  else if (typed) status.append(`Nothing was found for “${typed}”. Try the `, index, ".");
  else status.append("Look for a term, a number such as 7.3, or a name in the library.");
  const field = document.querySelector(".bd-search-container input");
  field.value = typed;
  if (!hits.length) field.focus(); // or a phone's keyboard would cover the hits
}
