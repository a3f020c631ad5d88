//! Headless Chromium on one of the lab's hosts, driven as a person would through WebDriver.

use std::{
    env, fs,
    os::unix::process::CommandExt,
    path::Path,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, ensure};
use base64::{Engine, engine::general_purpose::STANDARD};
use nix::{
    sys::signal::{Signal, killpg},
    unistd::Pid,
};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    host::{Host, Process},
    http::request,
    wait::wait_for,
};

const PORT: u16 = 9_515;
/// Names a folder for [`Browser::photograph`].
const PHOTOS: &str = "OWNBAND_SCREENSHOTS";
const AXE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../web/node_modules/axe-core/axe.min.js");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Screen {
    Phone,
    Desktop,
}

pub struct Browser<'a> {
    host: &'a Host,
    driver: Process,
    /// The WebDriver session's path, with which each request starts.
    session: String,
    _profile: TempDir,
}

impl<'a> Browser<'a> {
    /// Starts Chromium. It resolves every name under `example` to `example_address`, and no other name at
    /// all.
    pub fn start(host: &'a Host, example_address: &str) -> Result<Self> {
        let (profile, mut driver) = (TempDir::new()?, Command::new("chromedriver"));
        driver
            .arg(format!("--port={PORT}"))
            .env("TMPDIR", profile.path())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let arguments = [
            // Chromium's sandbox refuses to run as root, which the lab is.
            "--no-sandbox",
            "--headless",
            "--disable-gpu",
            "--no-proxy-server",
            "--hide-scrollbars",
            "--disable-component-update",
            &format!("--host-resolver-rules=MAP *.example {example_address}, MAP *.com ~NOTFOUND"),
        ];
        let mut browser = Self {
            host,
            driver: host.spawn(driver.process_group(0))?,
            session: "/session".to_owned(),
            _profile: profile,
        };
        host.await_listener(PORT)?;
        let wanted = json!({"acceptInsecureCerts": true, "goog:loggingPrefs": {"browser": "SEVERE"}, "goog:chromeOptions": {"args": arguments}});
        let session = browser.post("", &json!({"capabilities": {"alwaysMatch": wanted}}))?;
        browser.session = format!("/session/{}", session["sessionId"].as_str().context("no session")?);
        browser.set_screen(Screen::Desktop, false).map(|()| browser)
    }

    fn post(&self, path: &str, body: &Value) -> Result<Value> {
        let mut reply = request(
            self.host,
            "POST",
            &format!("http://127.0.0.1:{PORT}{}{path}", self.session),
            &[],
            &body.to_string(),
        )?;
        ensure!(reply.status == 200, "{path}: {}", reply.body["value"]["message"]);
        Ok(reply.body["value"].take())
    }

    /// Sends a command of the Chrome DevTools Protocol, and returns its result.
    pub fn devtools(&self, command: &str, parameters: &Value) -> Result<Value> {
        self.post("/goog/cdp/execute", &json!({"cmd": command, "params": parameters}))
    }

    fn set_size(&self, screen: Screen, height: Option<u64>) -> Result<()> {
        let (width, usual, scale) = if screen == Screen::Phone { (360, 740, 2) } else { (1_200, 720, 1) };
        let size = json!({"width": width, "height": height.unwrap_or(usual), "deviceScaleFactor": scale, "mobile": screen == Screen::Phone});
        self.devtools("Emulation.setDeviceMetricsOverride", &size).map(drop)
    }

    pub fn set_screen(&self, screen: Screen, is_dark: bool) -> Result<()> {
        let scheme = json!({"name": "prefers-color-scheme", "value": if is_dark { "dark" } else { "light" }});
        self.devtools("Emulation.setEmulatedMedia", &json!({"features": [scheme]}))?;
        self.set_size(screen, None)
    }

    pub fn open(&self, url: &str) -> Result<()> {
        self.post("/url", &json!({"url": url})).map(drop)
    }

    /// Evaluates a JavaScript expression in the page. If it gives a promise, that is awaited.
    pub fn evaluate(&self, expression: &str) -> Result<Value> {
        self.post("/execute/sync", &json!({"script": format!("return {expression}"), "args": []}))
    }

    pub fn text(&self) -> Result<String> {
        Ok(self.evaluate("document.body.innerText")?.as_str().unwrap_or_default().replace('\u{a0}', " "))
    }

    pub fn await_text(&self, words: &str) -> Result<()> {
        wait_for(words, || self.text().ok().filter(|text| text.contains(words)))
            .map(drop)
            .with_context(|| format!("the page says:\n{}", self.text().unwrap_or_default()))
    }

    /// Waits until the element at this XPath takes the action.
    fn act(&self, xpath: &str, action: &str, body: &Value) -> Result<()> {
        let attempt = || {
            let found = self.post("/element", &json!({"using": "xpath", "value": xpath}))?;
            let element =
                found.as_object().and_then(|found| found.values().next()?.as_str()).context("no element")?;
            self.post(&format!("/element/{element}/{action}"), body).map(drop)
        };
        wait_for(xpath, || attempt().ok())
            .or_else(|_| attempt())
            .with_context(|| self.text().unwrap_or_default())
    }

    pub fn click(&self, xpath: &str) -> Result<()> {
        self.act(xpath, "click", &json!({}))
    }

    /// Replaces what a field holds, and presses Enter.
    pub fn enter(&self, xpath: &str, text: &str) -> Result<()> {
        self.act(xpath, "value", &json!({"text": format!("\u{e009}a\u{e000}\u{e003}{text}\u{e007}")}))
    }

    /// Presses these keys, wherever the focus is. `\t` is Tab, and `\n` Enter.
    pub fn press(&self, keys: &str) -> Result<()> {
        let keys = keys.replace('\t', "\u{e004}").replace('\n', "\u{e007}");
        let strokes: Vec<Value> = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})))
            .collect();
        self.post("/actions", &json!({"actions": [{"type": "key", "id": "keyboard", "actions": strokes}]}))
            .map(drop)
    }

    pub fn log_in(&self, url: &str, password: &str) -> Result<()> {
        self.open(url)?;
        self.enter("//input[@type='password']", password)?;
        self.await_text("Log out")
    }

    /// Returns the page's exceptions, and what its Content Security Policy has blocked, since the last call.
    pub fn script_errors(&self) -> Result<Vec<Value>> {
        let log = self.post("/se/log", &json!({"type": "browser"}))?;
        Ok(log
            .as_array()
            .into_iter()
            .flatten()
            .filter(|entry| entry["source"] != "network")
            .cloned()
            .collect())
    }

    /// Returns each of axe's rules for accessibility that the page breaks, with the elements that break it.
    pub fn violations(&self) -> Result<Value> {
        if self.evaluate("'axe' in window")? == false {
            let axe = fs::read_to_string(AXE).context("axe is missing; run `npm ci` in web/")?;
            self.devtools("Runtime.evaluate", &json!({"expression": axe}))?;
        }
        self.evaluate(
            "axe.run({resultTypes: ['violations'], preload: false}).then(({violations}) => \
             violations.map(({id, nodes}) => [id, nodes.map(node => node.html + node.failureSummary)]))",
        )
    }

    /// Makes this the language that the browser asks for, from the next page on.
    pub fn set_language(&self, tag: &str) -> Result<()> {
        let agent = json!({"userAgent": self.evaluate("navigator.userAgent")?, "acceptLanguage": tag});
        self.devtools("Emulation.setUserAgentOverride", &agent).map(drop)
    }

    /// Fails if the page is wider than either screen. If `OWNBAND_SCREENSHOTS` names a folder,
    /// it gets a picture of each, the phone's in the dark.
    pub fn photograph(&self, name: &str) -> Result<()> {
        for screen in [Screen::Phone, Screen::Desktop] {
            self.set_screen(screen, screen == Screen::Phone)?;
            let settled = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))";
            let size = self.evaluate(&format!("{settled}.then(() => ['scrollWidth', 'clientWidth', 'scrollHeight'].map(key => document.documentElement[key]))"))?;
            ensure!(size[0] == size[1], "{name} is wider than a {screen:?}: {size}");
            if let Some(folder) = env::var_os(PHOTOS) {
                self.set_size(screen, size[2].as_u64())?;
                let picture = self.devtools("Page.captureScreenshot", &json!({}))?;
                let path = Path::new(&folder).join(format!("{name}-{screen:?}.png").to_lowercase());
                fs::write(path, STANDARD.decode(picture["data"].as_str().unwrap_or_default())?)?;
            }
        }
        self.set_size(Screen::Desktop, None)
    }
}

impl Drop for Browser<'_> {
    fn drop(&mut self) {
        let _ = killpg(Pid::from_raw(self.driver.0.id() as i32), Signal::SIGKILL);
    }
}
