import fs from 'node:fs';
import { chromium } from 'playwright-core';

export function launchChromium() {
  const executablePath = process.env.CHROMIUM || '/usr/bin/chromium';
  if (!fs.existsSync(executablePath)) {
    throw new Error(`${executablePath} is missing; install Debian's package chromium, or name another in $CHROMIUM`);
  }
  return chromium.launch({ executablePath, timeout: 120_000 });
}
