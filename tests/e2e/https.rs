//! HTTPS on the page's port, with curl, OpenSSL and Chromium as its clients.

use std::{
    fs,
    io::{Read, Write},
    os::unix::fs::MetadataExt,
    path::Path,
    time::{Duration, Instant},
};

use lab::{Family, GATEWAY, Host, Lab, Ownband, slowness};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    page::{browser, press_button, url},
    rig::*,
};

const P256: &str = "ec -pkeyopt ec_paramgen_curve:P-256";

fn secure(rest: &str) -> String {
    url(rest).replace("http:", "https:")
}

/// The answer's head and body.
#[track_caller]
fn curl(client: &Host, options: &str, url: &str) -> String {
    client.sh(&format!("curl -sSik --noproxy '*' --max-time 20 {options} '{url}'")).unwrap()
}

#[track_caller]
fn status(client: &Host, options: &str, url: &str) -> u16 {
    curl(client, options, url).split(' ').nth(1).unwrap().parse().unwrap()
}

fn with_password(daemon: &Ownband<'_>) -> String {
    format!("-d '{}'", json!({"password": daemon.password().unwrap()}))
}

fn set_cookie(answer: &str) -> &str {
    answer.lines().find_map(|line| line.strip_prefix("set-cookie: ")).unwrap()
}

/// The certificate that the daemon shows, in PEM.
fn shown(lab: &Lab) -> String {
    lab.tv.sh(&format!("openssl s_client -connect {}:9470 </dev/null | openssl x509", GATEWAY.v4)).unwrap()
}

/// Writes `NAME.crt` and `NAME.key` in PEM, and returns the former.
fn make_pair(lab: &Lab, folder: &Path, name: &str, kind: &str) -> String {
    let (folder, files) = (folder.display(), format!("-keyout {name}.key -out {name}.crt"));
    let request = format!("openssl req -x509 -nodes -subj /CN=router -newkey {kind} {files}");
    lab.gateway.sh(&format!("cd {folder}; {request}; cat {name}.crt")).unwrap()
}

fn with_files(folder: &Path, certificate: &str, key: &str) -> String {
    format!("{SLOW}https: {}", json!({"certificate": folder.join(certificate), "key": folder.join(key)}))
}

fn warnings(daemon: &Ownband<'_>) -> String {
    let all = daemon.status().unwrap()["warnings"].take();
    all.as_array().unwrap().iter().filter_map(Value::as_str).filter(|text| text.contains("`https`")).collect()
}

#[test]
fn a_certificate_is_generated_at_the_first_handshake_and_kept() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let (config, file) =
        (format!("{SLOW}state_dir: {}", folder.path().display()), folder.path().join("https.pem"));
    let mut daemon = start(&lab, &config);
    assert!(status(&lab.tv, "", &url("")) == 200 && !file.exists());
    let first = shown(&lab);
    assert_eq!(fs::metadata(&file).unwrap().mode() & 0o777, 0o600);
    for version in ["--tlsv1.3", "--tls-max 1.2"] {
        assert!(curl(&lab.tv, version, &secure("healthz")).ends_with("\r\n\r\nok\n"));
    }
    let verified =
        format!("curl -sS --noproxy '*' --cacert {} https://127.0.0.1:9470/healthz", file.display());
    assert_eq!(lab.gateway.sh(&verified).unwrap(), "ok\n");

    daemon.restart().unwrap();
    assert_eq!(shown(&lab), first);
    daemon.stop().unwrap();
    let daemon = start(&lab, &config);
    assert_eq!(shown(&lab), first);

    fs::write(&file, "damaged").unwrap();
    daemon.reload(&config).unwrap();
    let second = shown(&lab);
    assert!(second != first && fs::read_to_string(&file).unwrap().starts_with(&second));

    fs::remove_file(&file).unwrap();
    fs::create_dir(folder.path().join("https.pem.new")).unwrap();
    daemon.reload(&config).unwrap();
    assert_eq!(shown(&lab), shown(&lab));
    assert!(daemon.log().contains("lasts only until a reload"));
}

#[test]
fn configured_files_are_taken_in_each_format_and_renewed_at_a_reload() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let (daemon, folder) = (start(&lab, SLOW), folder.path());
    // OpenWrt's px5g writes the traditional forms in DER: PKCS #1 for RSA, and SEC 1 for EC.
    for (kind, tool) in
        [("rsa:2048", "rsa -traditional"), (P256, "ec"), ("ec -pkeyopt ec_paramgen_curve:P-384", "ec")]
    {
        let expected = make_pair(&lab, folder, "a", kind);
        let conversions = format!(
            "cd {}; openssl x509 -in a.crt -outform der -out crt.der
            openssl {tool} -in a.key -out old.pem; openssl {tool} -in a.key -outform der -out old.der
            openssl pkcs8 -topk8 -nocrypt -in a.key -outform der -out pkcs8.der
            (printf '\\357\\273\\277'; cat a.key a.crt | sed 's/$/\\r/') >windows.pem",
            folder.display()
        );
        lab.gateway.sh(&conversions).unwrap();
        for (certificate, key) in [
            ("a.crt", "a.key"),
            ("a.crt", "old.pem"),
            ("crt.der", "old.der"),
            ("crt.der", "pkcs8.der"),
            ("a.crt", "old.der"),
            ("windows.pem", "windows.pem"),
        ] {
            daemon.reload(&with_files(folder, certificate, key)).unwrap();
            assert_eq!((warnings(&daemon), &shown(&lab)), (String::new(), &expected), "{kind} {key}");
            assert_eq!(status(&lab.tv, "", &secure("")), 200);
        }
    }
    let config = with_files(folder, "a.crt", "a.key");
    daemon.reload(&config).unwrap();
    let renewed = make_pair(&lab, folder, "a", P256);
    daemon.reload(&config).unwrap();
    assert_eq!(shown(&lab), renewed);

    fs::write(folder.join("a.crt"), "").unwrap();
    daemon.reload(&config).unwrap();
    assert!(shown(&lab) == renewed && warnings(&daemon).contains("a.crt holds no"));
}

#[test]
fn a_bad_file_is_named_and_locks_nobody_out() {
    let (lab, folder) = (lab(), TempDir::new().unwrap());
    let folder = folder.path();
    for (name, kind) in [("a", P256), ("b", P256), ("weak", "rsa:1024")] {
        make_pair(&lab, folder, name, kind);
    }
    let others = "mkfifo fifo; openssl pkey -in a.key -aes128 -passout pass:test -out locked.key";
    lab.gateway.sh(&format!("cd {}; {others}", folder.display())).unwrap();
    let daemon = start(&lab, &with_files(folder, "none.crt", "a.key"));
    assert!(warnings(&daemon).contains("there is no"));
    for (certificate, key, cause) in [
        ("a.crt", "none.key", "there is no"),
        ("a.crt", "b.key", "b.key is not the key of"),
        ("a.key", "a.key", "a.key holds no X.509"),
        ("a.crt", "a.crt", "a.crt holds no unencrypted private key"),
        ("a.crt", "locked.key", "locked.key holds no unencrypted private key"),
        ("weak.crt", "weak.key", "weak.key holds no RSA key of 2048"),
        ("fifo", "a.key", "fifo is not a file"),
    ] {
        daemon.reload(&with_files(folder, certificate, key)).unwrap();
        let checked = daemon.ask(&["check", "--config", daemon.config_file().to_str().unwrap()]).unwrap();
        assert!(warnings(&daemon).contains(cause) && checked.contains(cause), "{cause}: {checked}");
        assert_eq!(status(&lab.tv, &with_password(&daemon), &secure("api/v1/session")), 204);
    }
    daemon.reload(&with_files(folder, "a.crt", "a.key")).unwrap();
    assert_eq!(warnings(&daemon), "");
}

#[test]
fn each_scheme_has_its_own_session_and_a_plain_page_may_not_use_https() {
    let lab = lab();
    let daemon = start(&lab, SLOW);
    let [plain, safe] = [url, secure].map(|at| curl(&lab.tv, &with_password(&daemon), &at("api/v1/session")));
    assert!(set_cookie(&safe).starts_with("__Secure-") && set_cookie(&safe).contains("; Secure;"));
    assert!(!set_cookie(&plain).contains("Secure"));
    let [plain, safe] = [&plain, &safe].map(|answer| set_cookie(answer).split(';').next().unwrap());
    let now = |at: fn(&str) -> String, cookie: &str, origin: fn(&str) -> String| {
        let options = format!("-b '{cookie}' -H 'Origin: {}'", origin("").trim_end_matches('/'));
        status(&lab.tv, &options, &at("api/v1/now"))
    };
    assert_eq!([now(url, plain, url), now(secure, safe, secure)], [200; 2]);
    assert_eq!([now(url, safe, url), now(secure, plain, secure)], [401; 2]);
    assert_eq!(now(secure, &format!("__Secure-{plain}"), secure), 401);
    assert_eq!(now(secure, safe, url), 403);
    assert_eq!(now(url, plain, secure), 200, "a reverse proxy may add TLS");
}

#[test]
fn required_https_redirects_or_refuses_plain_http_but_for_monitors_on_loopback() {
    let lab = lab();
    let daemon = start(&lab, &format!("{SLOW}https: {{required: true}}"));
    for path in ["", "metrics", "healthz", "api/v1/history?span=day"] {
        let answer = curl(&lab.tv, "", &url(path));
        assert!(
            answer.starts_with("HTTP/1.1 307") && answer.contains(&format!("location: {}\r", secure(path)))
        );
    }
    assert_eq!(status(&lab.tv, "-H 'Host: other.example'", &url("healthz")), 403);
    let refused = curl(&lab.tv, &with_password(&daemon), &url("api/v1/session"));
    assert!(refused.starts_with("HTTP/1.1 403") && !refused.contains("set-cookie"), "{refused}");
    let local = |path| status(&lab.gateway, "", &format!("http://127.0.0.1:9470/{path}"));
    assert_eq!(["healthz", "metrics", "", "api/v1/now"].map(local), [200, 200, 307, 307]);

    let link: Value = serde_json::from_str(&daemon.ask(&["link", "--json"]).unwrap()).unwrap();
    let path = &link["path"].as_str().unwrap()[1..];
    assert_eq!(json!([link["is_plain_allowed"], link["urls"][0]]), json!([false, secure(path)]));
    let browser = browser(&lab);
    browser.open(&url(path)).unwrap();
    browser.await_text("of 8 Mbit/s").unwrap();
    assert_eq!(browser.evaluate("location.href").unwrap(), secure("#/"));
    press_button(&browser, "Log out");
    browser.await_text("Password").unwrap();

    daemon.reload(SLOW).unwrap();
    assert_eq!(status(&lab.tv, &with_password(&daemon), &url("api/v1/session")), 204);
}

#[test]
fn broken_and_stalled_handshakes_hold_nobody_up_and_are_closed() {
    let lab = lab();
    let daemon = start(&lab, SLOW);
    let send = |bytes: &[u8]| {
        let mut stream = lab.laptop.connect(GATEWAY.port(Family::V4, 9_470)).unwrap();
        stream.write_all(bytes).unwrap();
        stream
    };
    for garbage in
        [&b"\x16not a handshake"[..], b"\x16\x03\x01\x00\x04\x01\x00\x00\x00", b"\x16\x03\x01\xff\xff"]
    {
        let (answer, _) = drain(&send(garbage));
        assert!(answer.first().is_none_or(|kind| *kind == 0x15), "only an alert may come: {answer:?}");
    }
    let (opened, stalled) = (Instant::now(), [(); 12].map(|()| send(b"\x16\x03\x01\x02\x00\x01")));
    assert_eq!(status(&lab.tv, "", &secure("healthz")), 200);
    assert_eq!(daemon.status().unwrap()["shaping"], true);
    stalled[0].set_nonblocking(true).unwrap();
    assert_eq!(failure((&stalled[0]).read(&mut [0])), Some(std::io::ErrorKind::WouldBlock));
    stalled[0].set_nonblocking(false).unwrap();
    assert!(stalled.iter().all(|stream| drain(stream) == (Vec::new(), Ok(()))));
    assert!(opened.elapsed() < Duration::from_secs(15) * slowness());
    assert_eq!(status(&lab.laptop, "", &secure("healthz")), 200);
}
