"use strict";
"require dom";
"require form";
"require fs";
"require poll";
"require uci";
"require ui";
"require view";

// Ownband's view in LuCI: the daemon's state, a link to its page, and a form for /etc/config/ownband.
// `E` reads a lone string as HTML and the strings of an array as text, so children always go in an array.

const PROGRAM = "/usr/sbin/ownband";
const CONFIG = "ownband";
const SECTION = "main";
/** Each poll starts a process on the router, so polls are no more frequent than LuCI's own. */
const POLL_SECONDS = 5;
/** The limit that the daemon reports while `auto` has not found the line's speed. */
const UNFOUND_BPS = 1e10;

// These bounds are the daemon's. The form applies them so that a wrong value is never saved.
const LEAST_BPS = 8e3;
const MOST_BPS = 1e12;
const MOST_LANS = 16;
const MOST_DEVICE_NAME_BYTES = 15;

const SCALES = { "": 1, k: 1e3, m: 1e6, g: 1e9 };
const TITLES = { mode: _("Mode"), download: _("Download"), upload: _("Upload"), lan: _("LAN interfaces") };
const SOURCES = {
  default: _("The default"),
  config: "/etc/ownband/config.yaml",
  uci: _("The form below"),
  flag: _("The command line"),
  page: _("Ownband's page"),
};

/** Runs `ownband` and returns what it printed. If it fails, the error holds its message. */
async function run(...args) {
  const { code, stdout = "", stderr = "" } = await fs.exec(PROGRAM, args);
  if (code !== 0) {
    throw new Error(stderr.trim().replace(/^error: /m, "") || _("ownband ended with status %d").format(code));
  }
  return stdout;
}

/** Returns the daemon's `status`, or else the `failure` to get it and any `configFault` that explains that. */
async function readState() {
  try {
    return { status: JSON.parse(await run("status", "--json")) };
  } catch (error) {
    const configFault = await run("check").then(
      () => null,
      (fault) => fault.message,
    );
    return { failure: error.message, configFault };
  }
}

function notify(title, error) {
  ui.addNotification(title, [E("p", {}, [error.message])], "error");
}

/** Opens Ownband's page with a new one-time link, in a new tab if the browser allows one. */
async function openPage() {
  try {
    const link = JSON.parse(await run("link", "--json"));
    const scheme = location.protocol === "https:" || !link.is_plain_allowed ? "https" : "http";
    const url = `${scheme}://${location.hostname}:${link.port}${link.path}`;
    // The tab cannot be opened sooner: LuCI sends requests on animation frames, which a hidden tab never gets.
    const tab = window.open(url, "_blank");
    if (tab) tab.opener = null;
    else location.href = url;
  } catch (error) {
    notify(_("Cannot open Ownband's page"), error);
  }
}

function formatRate(bps) {
  if (bps == null) return _("Not measured");
  const [scale, unit] = bps >= 1e9 ? [1e9, "Gbit/s"] : bps >= 1e6 ? [1e6, "Mbit/s"] : [1e3, "kbit/s"];
  return `${Number((bps / scale).toPrecision(3))} ${unit}`;
}

function formatLimit(bps) {
  if (bps == null) return _("None");
  return bps === UNFOUND_BPS ? _("Finding the line's speed") : formatRate(bps);
}

function table(titles, rows) {
  const head = titles.map((title) => E("th", { class: "th left" }, [title]));
  const cell = (content, column) => E("td", { class: "td left", "data-title": titles[column] }, [content]);
  return E("table", { class: "table" }, [
    E("tr", { class: "tr table-titles" }, head),
    ...rows.map((row) => E("tr", { class: "tr" }, row.map(cell))),
  ]);
}

function message(level, title, ...details) {
  return E("div", { class: `alert-message ${level}`, style: "overflow-wrap: anywhere" }, [
    E("strong", {}, [title]),
    ...details.map((detail) => E("div", { style: "white-space: pre-wrap" }, [detail])),
  ]);
}

/** A button for what only an administrator with write access may do. */
function button(label, action) {
  const disabled = L.hasViewPermission() ? null : "";
  const click = ui.createHandlerFn(null, action);
  return E("button", { class: "btn cbi-button cbi-button-action", type: "button", disabled, click }, [label]);
}

/** Whether the switch is on. The words for off are those of the init script. */
function isEnabled() {
  return !/^(0|off|false|no|disabled)$/i.test(uci.get(CONFIG, SECTION, "enabled") ?? "");
}

function renderStopped({ failure, configFault }) {
  const title = _("Ownband is not running.");
  if (configFault) return message("warning", title, configFault);
  if (!isEnabled()) return message("notice", title, _("It is switched off below."));
  const advice = _("Start it under System > Startup. If it stays stopped, the system log says why.");
  return message("warning", title, failure, advice);
}

function renderSummary({ shaping, mode, warnings, line }) {
  if (!shaping && mode === "watch") {
    return message("notice", _("Ownband is only watching."), _("Set the mode to Shape to limit traffic."));
  }
  if (!shaping) return message("warning", _("Ownband is running, but not shaping."));
  if (warnings.length > 0) return message("notice", _("Ownband is shaping, with warnings."));
  if (line.down.delay_ms == null && line.up.delay_ms == null) {
    return message("notice", _("Ownband is shaping. It has not measured the line's delay yet."));
  }
  return message("success", _("Ownband is shaping, and all is well."));
}

/** Shows each finding with its fix, then the warnings that do not repeat a finding. */
function renderWarnings({ findings, warnings }) {
  const repeats = new Set(findings.map((finding) => `${finding.message}; ${finding.fix}`));
  return [
    ...findings.map((finding) => message("warning", finding.message, _("Fix: %s").format(finding.fix))),
    ...warnings.filter((warning) => !repeats.has(warning)).map((warning) => message("warning", warning)),
  ];
}

function renderLine(status) {
  const row = (title, line, rateBps, limitBps) => [
    title,
    formatRate(rateBps),
    formatRate(line.peak_bps),
    formatLimit(status.mode === "watch" ? null : limitBps),
    formatRate(line.capacity_bps),
    line.delay_ms == null ? _("Not measured") : `${Number(line.delay_ms.toFixed(1))} ms`,
  ];
  return table(
    [_("Direction"), _("Now"), _("Peak"), _("Limit"), _("Capacity"), _("Delay")],
    [
      row(TITLES.download, status.line.down, status.rate_bps, status.limit_bps),
      row(TITLES.upload, status.line.up, status.upload_rate_bps, status.upload_limit_bps),
    ],
  );
}

function renderDetails({ lans, version }) {
  const names = lans.map(({ name, attached }) => (attached ? name : _("%s (not attached)").format(name)));
  return E("p", {}, [_("Interfaces: %s. Version: %s.").format(names.join(", ") || _("none"), version)]);
}

function renderSettings(settings, undo) {
  const row = ([name, title]) => {
    const { value, source, base } = settings[name];
    const action = source === "page" ? button(_("Undo: back to %s").format(base), () => undo(name)) : "";
    return [title, value, SOURCES[source] ?? source, action];
  };
  return E("div", {}, [
    E("h3", {}, [_("Settings in force")]),
    table([_("Setting"), _("Value"), _("Comes from"), ""], Object.entries(TITLES).map(row)),
  ]);
}

/** Replaces a node's children only if they differ, so that a poll takes neither focus nor selection away. */
function update(node, children) {
  const isSame = (child, index) => child.isEqualNode(node.childNodes[index]);
  if (children.length !== node.childNodes.length || !children.every(isSame)) dom.content(node, children);
}

/** Returns the part of the view that follows the daemon, and keeps it up to date. */
function renderState(firstState) {
  const [messages, link, figures, settings] = [E("div"), E("p"), E("div"), E("div")];
  const refresh = async () => show(await readState());
  const undo = async (name) => {
    await run("undo", name).catch((error) => notify(_("Cannot undo the setting"), error));
    await refresh();
  };
  function show(state) {
    const { status } = state;
    update(messages, status ? [renderSummary(status), ...renderWarnings(status)] : [renderStopped(state)]);
    update(link, status ? [button(_("Open Ownband's page"), openPage)] : []);
    update(figures, status ? [renderLine(status), renderDetails(status)] : []);
    update(settings, status ? [renderSettings(status.settings, undo)] : []);
  }
  show(firstState);
  poll.add(refresh, POLL_SECONDS);
  return E("div", { class: "cbi-section", id: "ownband-state" }, [messages, link, figures, settings]);
}

/** Returns a rate in bits a second, or NaN if the text is not a number with a unit of bits. */
function parseRate(text) {
  const [, number, prefix, unit] =
    /^(\d+\.?\d*|\.\d+)\s*([kmg]?)(bits?|b)(?:\/s|\/sec|ps)?$/i.exec(text) ??
    /^(\d+\.?\d*|\.\d+)\s*([kmg])$/i.exec(text) ??
    [];
  // `MB/s` and `MBps` mean bytes, but `MBPS` is only written in capitals.
  const isBytes = unit === "B" && !text.endsWith("PS");
  return number && !isBytes ? Math.round(number * SCALES[prefix.toLowerCase()]) : Number.NaN;
}

/** Returns what is wrong with a rate or a range, or null. `words` may stand in its place. */
function rateFault(text, words) {
  if (words.includes(text)) return null;
  if (/^[\d.]+$/.test(text)) return _("the number has no unit; add kbit, mbit or gbit, as in 50mbit");
  const rates = text.split("-").map((end) => parseRate(end.trim()));
  if (rates.length > 2 || rates.some(Number.isNaN)) {
    return _("write %s, a rate such as 50mbit, or a range such as 10mbit-80mbit").format(words.join(", "));
  }
  if (rates.some((bps) => bps < LEAST_BPS || bps > MOST_BPS)) return _("give a rate from 8kbit to 1000gbit");
  return rates[0] > rates[1] ? _("write the lower rate of the range first") : null;
}

/** Returns what is wrong with a list of Linux device names, or null. */
function lanFault(names) {
  const isTooLong = (name) => new TextEncoder().encode(name).length > MOST_DEVICE_NAME_BYTES;
  if (names.some((name) => isTooLong(name) || /[/:]|^\.\.?$/.test(name))) {
    return _("write auto, or a device name such as br-lan: up to 15 bytes, with no slash or colon");
  }
  const devices = names.filter((name) => name !== "auto");
  return devices.length > MOST_LANS ? _("list at most %d devices").format(MOST_LANS) : null;
}

/** Turns a fault into the answer of a LuCI validator, with the field's name in it. */
function verdict(name, fault) {
  return fault ? `${TITLES[name]}: ${fault}` : true;
}

/** Adds an option that is saved only if it was changed. LuCI would rewrite some, such as `enabled '1'`. */
function addOption(section, type, name, title, description) {
  const option = section.option(type, name, title, description);
  option.parse = function (id) {
    const isSame = (this.cfgvalue(id) ?? "") === (this.formvalue(id) ?? "");
    return isSame ? Promise.resolve() : type.prototype.parse.call(this, id);
  };
  return option;
}

function addRate(section, name, words, description) {
  const option = addOption(section, form.Value, name, TITLES[name], description);
  option.placeholder = _("As in config.yaml");
  option.validate = (_id, text) => verdict(name, text ? rateFault(text.trim(), words) : null);
  option.write = (id, text) => uci.set(CONFIG, id, name, text.trim());
}

/** The list is edited as one text, since LuCI's list widget drops a wrong entry on saving and says nothing. */
function addLans(section) {
  const description = _("auto, or device names with spaces between them, such as br-lan br-guest");
  const option = addOption(section, form.Value, "lan", TITLES.lan, description);
  const names = (text) => [...new Set(text.match(/[^\s,]+/g))];
  option.placeholder = _("As in config.yaml");
  option.cfgvalue = (id) => L.toArray(uci.get(CONFIG, id, "lan")).join(" ");
  option.validate = (_id, text) => verdict("lan", lanFault(names(text)));
  option.write = (id, text) => uci.set(CONFIG, id, "lan", names(text).length > 0 ? names(text) : null);
}

function renderForm() {
  const map = new form.Map(CONFIG);
  const about = _(
    "An empty field is left to /etc/ownband/config.yaml. " +
      "A setting made on Ownband's page holds until you undo it above, or change its field here.",
  );
  const section = map.section(form.NamedSection, SECTION, CONFIG, _("Settings"), about);

  const enabled = addOption(section, form.Flag, "enabled", _("Enabled"));
  enabled.default = enabled.enabled;
  enabled.cfgvalue = () => (isEnabled() ? enabled.enabled : enabled.disabled);

  const mode = addOption(section, form.ListValue, "mode", TITLES.mode);
  mode.value("", _("As in config.yaml"));
  mode.value("watch", _("Watch: only measure"));
  mode.value("shape", _("Shape: limit and divide traffic"));

  addRate(section, "download", ["auto"], _("auto, a rate such as 50mbit, or a range such as 10mbit-80mbit"));
  addRate(section, "upload", ["auto", "none"], _("As for download, or none to leave uploads unlimited"));
  addLans(section);

  return map.render();
}

return view.extend({
  load: () => Promise.all([readState(), uci.load(CONFIG)]),

  async render([state]) {
    // Without its section, the form would have no fields.
    if (!uci.get(CONFIG, SECTION)) uci.add(CONFIG, CONFIG, SECTION);
    return E([], [E("h2", {}, ["Ownband"]), renderState(state), await renderForm()]);
  },
});
