// Two changes to Sphinx's search, whose script is loaded after this one, on its own page only.
document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;

  // Of the things that have one name, the nearest to the top of the package comes first.
  Scorer.score = ([, title, , , score, , kind]) =>
    kind === "object" ? score - title.split(".").length / 10 : score;

  // A formula is in the page as LaTeX, as MathML and as it is drawn. A snippet keeps the MathML.
  const htmlToText = Search.htmlToText;
  Search.htmlToText = (html, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    page.querySelectorAll("annotation, .katex-html, .install").forEach((part) => part.remove());
    return htmlToText(page.documentElement.outerHTML, anchor);
  };
});
