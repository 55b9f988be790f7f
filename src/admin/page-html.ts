export const PAGE_ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
<path d="M16 1 3 6v10c0 7 5.5 12.5 13 15 7.5-2.5 13-8 13-15V6z" fill="#2563eb"/>
<text x="16" y="20.5" fill="#fff" font-family="monospace" font-size="14" font-weight="700" text-anchor="middle">$1</text>
</svg>`;

/** Nothing is ever put into this text. Its links are relative, so it works under any path of a reverse proxy. */
export const PAGE_HTML = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>bindguard</title>
<link rel="icon" href="page/icon.svg">
<link rel="stylesheet" href="page/style.css">
<script type="module" src="page/main.js"></script>
</head>
<body>
<header>
  <h1><img src="page/icon.svg" alt="" width="26" height="26">bindguard</h1>
  <span id="mode"></span>
  <span id="since" class="muted"></span>
  <a href="metrics">Metrics</a>
</header>
<main>
  <noscript><p class="card">This page needs JavaScript. <code>bindguard report</code> prints the same.</p></noscript>
  <p id="problem" role="alert" hidden></p>

  <section id="empty" class="card" hidden>
    <h2>No statement has come through yet</h2>
    <p>Point an application at the address where bindguard listens (<code>--listen</code>, by default port 6433), with its
    usual user, password and database. Or send something by hand:</p>
    <pre>psql -h 127.0.0.1 -p 6433 -c "SELECT 1 WHERE current_user = 'ann'"</pre>
    <p>This page then shows which statements have values written into them, which of those values vary, and what block
    mode would refuse. It refreshes by itself.</p>
    <p id="off" hidden>The mode is <code>off</code>, in which statements are not read. Set <code>mode: warn</code>.</p>
  </section>

  <div id="content" hidden>
    <div class="top">
      <section class="card" id="forecast">
        <h2>What would block mode refuse today?</h2>
        <p id="headline"></p>
        <ul id="notes"></ul>
      </section>
      <section class="card">
        <h2>Violations <span id="per"></span></h2>
        <div id="chart"></div>
        <ul id="legend"></ul>
      </section>
    </div>
    <dl id="figures"></dl>
    <section class="card" id="statements">
      <div class="tools">
        <div id="views" role="group" aria-label="Which statements">
          <button data-view="all">All <span></span></button>
          <button data-view="findings">Findings <span></span></button>
          <button data-view="refused">Block mode refuses <span></span></button>
          <button data-view="slow">Slow plans <span></span></button>
        </div>
        <input id="search" type="search" maxlength="200" placeholder="Search SQL, rules and senders" aria-label="Search">
      </div>
      <div class="scroll">
        <table>
          <thead><tr>
            <th><button data-order="verdict">Verdict</button></th>
            <th><button data-order="sql">Statement</button></th>
            <th class="number"><button data-order="calls">Calls</button></th>
            <th class="number"><button data-order="mean">Mean</button></th>
            <th class="number"><button data-order="seconds">Total</button></th>
            <th class="number"><button data-order="lastSeen">Last seen</button></th>
          </tr></thead>
          <tbody id="rows"></tbody>
        </table>
      </div>
      <p id="more" class="muted"></p>
    </section>
  </div>
</main>
<dialog id="detail" aria-label="Statement">
  <button id="close">Close</button>
  <div id="detail-body"></div>
</dialog>
</body>
</html>
`;
