//! A real Chromium, driven over the DevTools protocol.

use std::{collections::HashMap, env, net::TcpStream, path::PathBuf, process::Command, sync::LazyLock};

use base64::{Engine, prelude::BASE64_STANDARD};
use tungstenite::{WebSocket, stream::MaybeTlsStream};

use crate::support::*;

const PROGRAMS: [&str; 5] = [
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
];

pub struct Chromium {
    socket: WebSocket<MaybeTlsStream<TcpStream>>,
    session: Value,
    calls: u64,
    /// Uncaught exceptions, dialogs and breaches of the content security policy.
    pub complaints: Vec<Value>,
    _process: Process,
}

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| installed().unwrap_or_else(downloaded));

fn installed() -> Option<PathBuf> {
    let folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    let mut candidates = PROGRAMS.iter().flat_map(|name| folders.iter().map(move |folder| folder.join(name)));
    env::var_os("CHROMIUM").map(PathBuf::from).or_else(|| candidates.find(|path| path.is_file()))
}

fn downloaded() -> PathBuf {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("chromium");
    if !folder.exists() {
        let got = Command::new("sh").args(["-c", include_str!("get_chromium.sh"), "sh"]).arg(&folder).status().unwrap();
        assert!(
            got.success(),
            "the console's tests need Chromium: install it or npm, or set CHROMIUM to a Chrome binary"
        );
    }
    folder.join("run")
}

impl Chromium {
    pub fn start() -> Self {
        let folder = scratch("chromium");
        let arguments = [
            "--headless",
            // It cannot start as root otherwise, and it opens our own pages only.
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--disable-component-update",
            "--no-first-run",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--window-size=1400,1000",
            "--remote-debugging-port=0",
            &format!("--user-data-dir={}", folder.display()),
        ];
        let home = HashMap::from([("HOME".to_owned(), folder.display().to_string())]);
        let mut process = Process::start(&*PROGRAM, &arguments, &home, &folder);
        let line = process.wait_for_line("DevTools listening on");
        let (socket, _) = tungstenite::connect(line.split_whitespace().last().unwrap()).unwrap();
        if let MaybeTlsStream::Plain(stream) = socket.get_ref() {
            stream.set_read_timeout(Some(PATIENCE)).unwrap();
        }
        let mut browser = Self { socket, session: Value::Null, calls: 0, complaints: Vec::new(), _process: process };
        let tab = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        browser.session =
            browser.call("Target.attachToTarget", patched(tab, json!({"flatten": true})))["sessionId"].take();
        for domain in ["Page", "Runtime", "Log"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    /// Null if it failed, as a call does while a page is being replaced.
    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.calls += 1;
        let call = json!({"id": self.calls, "method": method, "params": parameters});
        self.socket.send(patched(call, json!({"sessionId": self.session})).to_string().into()).unwrap();
        loop {
            let mut message: Value = serde_json::from_slice(&self.socket.read().unwrap().into_data()).unwrap();
            if message["id"] == self.calls {
                return message["result"].take();
            }
            let is_alarm =
                matches!(message["method"].as_str(), Some("Runtime.exceptionThrown" | "Page.javascriptDialogOpening"));
            if is_alarm || message["params"]["entry"]["source"] == "security" {
                self.complaints.push(message);
            }
        }
    }

    pub fn evaluate(&mut self, expression: &str) -> Value {
        self.call("Runtime.evaluate", json!({"expression": expression, "returnByValue": true, "awaitPromise": true}))["result"]["value"]
            .clone()
    }

    /// `scheme` is `light` or `dark`.
    pub fn emulate(&mut self, width: u32, scheme: &str) {
        let screen = json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", screen);
        self.call("Emulation.setScrollbarsHidden", json!({"hidden": true}));
        self.call(
            "Emulation.setEmulatedMedia",
            json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        );
    }

    /// A PNG of the whole page.
    pub fn screenshot(&mut self) -> Vec<u8> {
        let taken = self.call("Page.captureScreenshot", json!({"captureBeyondViewport": true}));
        BASE64_STANDARD.decode(taken["data"].as_str().unwrap()).unwrap()
    }

    pub fn open(&mut self, url: &str) {
        self.leaving(|browser| drop(browser.call("Page.navigate", json!({"url": url}))));
    }

    /// Does something that loads another page, and waits for that page.
    fn leaving(&mut self, act: impl FnOnce(&mut Self)) {
        self.evaluate("window.isOld = true");
        act(self);
        until("the next page", || self.evaluate("!window.isOld && document.readyState == 'complete'") == true);
    }

    /// Empty if there is no such element.
    pub fn text(&mut self, selector: &str) -> String {
        let text = self.evaluate(&format!("document.querySelector({})?.innerText", json!(selector)));
        text.as_str().unwrap_or_default().to_owned()
    }

    #[track_caller]
    pub fn wait_for(&mut self, selector: &str, text: &str) {
        until(&format!("{text:?} in {selector}"), || self.text(selector).contains(text));
    }

    #[track_caller]
    pub fn focus(&mut self, selector: &str) {
        let script =
            format!("(it => (it.focus(), it == document.activeElement))(document.querySelector({}))", json!(selector));
        assert_eq!(self.evaluate(&script), true, "the keyboard cannot reach {selector}");
    }

    pub fn press(&mut self, key: &str) {
        let (text, code) = match key {
            "Enter" => ("\r", 13),
            " " => (" ", 32),
            other => (other, 0),
        };
        self.call(
            "Input.dispatchKeyEvent",
            json!({"type": "keyDown", "key": key, "text": text, "windowsVirtualKeyCode": code}),
        );
        self.call("Input.dispatchKeyEvent", json!({"type": "keyUp", "key": key, "windowsVirtualKeyCode": code}));
    }

    pub fn write(&mut self, text: &str) {
        self.call("Input.insertText", json!({"text": text}));
    }

    /// Types into the focused field, and sends its form.
    pub fn submit(&mut self, text: &str) {
        self.write(text);
        self.leaving(|browser| browser.press("Enter"));
    }

    #[track_caller]
    pub fn follow(&mut self, selector: &str) {
        self.focus(selector);
        self.leaving(|browser| browser.press("Enter"));
    }
}

/// Killing it would leave its helper processes behind for a while.
impl Drop for Chromium {
    fn drop(&mut self) {
        let _ = self.socket.send(json!({"id": 0, "method": "Browser.close"}).to_string().into());
        let _ = self.socket.read();
    }
}
