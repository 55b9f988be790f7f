export const PAGE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --card: #fff; --sunk: #f4f5f7; --line: #dfe2e8; --text: #1b2230; --muted: #596377; --accent: #1d56d8;
  --varying: #c01c28; --faulty: #8e35b8; --undecided: #8a5a00; --constant: #0a6c82; --unlisted: #4250c8; --clean: #1c7340;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, 'DejaVu Sans Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f131a; --card: #181e28; --sunk: #10151d; --line: #2c3544; --text: #e3e8f0; --muted: #98a3b6; --accent: #82adff;
    --varying: #ff8a8a; --faulty: #d8a2f7; --undecided: #eebd5e; --constant: #68cfe3; --unlisted: #a5b0ff; --clean: #74d39a;
  }
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; background: var(--page); color: var(--text); font: 14px/1.5 system-ui, sans-serif; }
header, main { max-width: 1320px; margin: 0 auto; padding: 0 20px; }
header { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 12px; padding-block: 14px; }
header a { margin-left: auto; }
main { padding-bottom: 32px; }
a { color: var(--accent); }
h1 { display: flex; align-items: center; gap: 8px; margin: 0; font-size: 20px; }
h2, h3, dt { margin: 0; color: var(--muted); font-size: 13px; font-weight: 600; }
code, pre, .sql { font-family: var(--mono); font-size: 12.5px; }
pre { margin: 0; padding: 10px 12px; border: 1px solid var(--line); border-radius: 6px; background: var(--sunk);
  white-space: pre-wrap; overflow-wrap: anywhere; max-height: 40vh; overflow-y: auto; }
button, input { font: inherit; color: inherit; }
button { cursor: pointer; padding: 4px 10px; border: 1px solid var(--line); border-radius: 6px; background: none; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; }
.muted { color: var(--muted); }
.card, #figures > div { padding: 14px 16px; border: 1px solid var(--line); border-radius: 10px; background: var(--card); }

.varying { --tone: var(--varying); } .faulty { --tone: var(--faulty); } .undecided { --tone: var(--undecided); }
.constant { --tone: var(--constant); } .unlisted { --tone: var(--unlisted); } .clean { --tone: var(--clean); }
.badge, mark { color: var(--tone, var(--accent)); background: color-mix(in srgb, currentColor 12%, transparent); }
.badge { display: inline-block; padding: 1px 9px; border-radius: 99px; font-size: 12px; font-weight: 600; white-space: nowrap; }
mark { padding: 1px 5px; border-radius: 4px; white-space: nowrap; }
mark.varying { font-weight: 700; box-shadow: inset 0 0 0 1px currentColor; }

#problem { margin: 0 0 12px; padding: 10px 16px; border: 1px solid; border-radius: 10px; color: var(--varying); }
#empty { max-width: 720px; margin: 48px auto; padding: 28px 32px; }
#empty h2, #headline { color: var(--text); font-size: 20px; font-weight: 600; line-height: 1.3; }
.top { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); gap: 12px; }
#headline { margin: 8px 0; }
#notes { margin: 0; padding-left: 18px; }
#notes li { margin: 3px 0; }

#chart { display: grid; grid-template-columns: auto 1fr; gap: 2px 8px; margin-top: 10px; color: var(--muted); font-size: 12px; }
.scale, .times { display: flex; justify-content: space-between; }
.scale { flex-direction: column; text-align: right; line-height: 1; }
.times { grid-column: 2; }
.bars { display: flex; gap: 2px; height: 104px; min-width: 0; border-top: 1px dashed var(--line); border-bottom: 1px solid var(--line); }
.bar { flex: 1; display: flex; flex-direction: column-reverse; }
.bar > div, #legend i { background: var(--series); }
.bar > div { min-height: 1px; }
#legend { display: flex; flex-wrap: wrap; gap: 0 14px; margin: 6px 0 0; padding: 0; list-style: none; font-size: 12px; }
#legend i { display: inline-block; width: 9px; height: 9px; margin-right: 5px; border-radius: 2px; }
.inline-literal { --series: #e5584f; } .foreign-placeholder { --series: #3f86ee; } .stacked-statements { --series: #eaa220; }
.unparsable { --series: #8690a2; } .list-parameter { --series: #22a884; } .unlisted-statement { --series: #9466e8; }
.mixed-placeholders { --series: #e26fb8; } .parameter-gap { --series: #a3733f; } .quoted-placeholder { --series: #35bad6; }
.parameter-count { --series: #8fb22c; } .statement-limit { --series: #a32c55; }

#figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 12px; margin: 12px 0; }
#figures > div { padding-block: 10px; }
#figures dd { margin: 0; font-size: 20px; font-weight: 600; }

.tools, #views { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 6px; }
#views { justify-content: start; }
#views span { color: var(--muted); }
#views [aria-pressed='true'] { border-color: var(--accent); color: var(--accent); }
#search { flex: 0 1 300px; min-width: 0; padding: 4px 10px; border: 1px solid var(--line); border-radius: 6px; background: var(--sunk); }
.scroll { overflow-x: auto; }
table { width: 100%; margin-top: 8px; border-collapse: collapse; }
th, td { padding: 7px 10px; text-align: left; vertical-align: top; overflow-wrap: anywhere; }
th, td:first-child { overflow-wrap: normal; }
th { color: var(--muted); font-size: 12px; font-weight: 600; white-space: nowrap; }
td { border-top: 1px solid var(--line); }
th button { padding: 0; border: 0; }
th[aria-sort] { color: var(--text); }
th[aria-sort='descending'] button::after { content: ' ↓'; }
th[aria-sort='ascending'] button::after { content: ' ↑'; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
#rows tr { cursor: pointer; }
#rows tr:hover { background: var(--sunk); }
#rows td:nth-child(2) { width: 100%; min-width: 260px; }
#rows .muted { font-size: 12px; }
.sql { color: inherit; text-decoration: none; }
#more { margin: 8px 10px 0; }
#more:empty { display: none; }

dialog { width: min(820px, 100%); max-width: 100%; height: 100%; max-height: 100%; margin: 0 0 0 auto; padding: 0;
  border: 0; border-left: 1px solid var(--line); background: var(--card); color: inherit; }
dialog::backdrop { background: rgb(0 0 0 / 45%); }
#close { position: absolute; top: 18px; right: 24px; }
#detail-body { min-height: 100%; padding: 22px 24px; }
#detail-body h3 { display: flex; justify-content: space-between; align-items: end; margin: 18px 0 6px; }
#detail-body p { margin: 8px 0; }
#detail-body table { margin: 0; }
#detail-body td:first-child, #detail-body th:first-child { padding-left: 0; }
.facts { display: grid; grid-template-columns: repeat(auto-fill, minmax(170px, 1fr)); gap: 10px; margin: 18px 0 0; }
.facts dd { margin: 0; }
`;
