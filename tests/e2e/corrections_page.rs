//! Finding an app by its other names, and correcting a connection, on a phone.

use lab::{Downloads, Family, TV_MAC, Web};
use serde_json::json;

use crate::{page::url, phone::Phone, rig::*, script::Script};

const HOST: &str = "films.small-cinema.example";

#[test]
fn a_connection_is_corrected_in_two_taps_and_apps_are_found_by_their_other_names() {
    let lab = lab();
    let (_web, daemon) = (Web::start(&lab.server).unwrap(), start(&lab, SLOW));
    let (script, phone) = (Script::new(&lab.laptop, &daemon), Phone::start(&lab, false));
    let _film = Downloads::start(&lab.tv, Family::V4, HOST, 1).unwrap();
    await_flow(&daemon, json!({"host": HOST, "app": null}));
    phone.browser.log_in(&url(&format!("#/device/{TV_MAC}")), &daemon.password().unwrap()).unwrap();

    let taps = phone.count(|| {
        phone.press("Correct");
        phone.see("correction", &["Video and music", "Or an app"]);
        phone.press("YouTube");
    });
    assert_eq!(taps, 2);
    await_flow(&daemon, json!({"host": HOST, "app": "youtube"}));
    phone.browser.await_text("YouTube. Reason:").unwrap();

    phone.press("Priorities");
    phone.see("corrections", &["Corrections", "small-cinema.example\nYouTube"]);
    phone.tap("//*[@id='corrections']//button[.='Undo']");
    lab::wait_for("the undo", || (script.get("/corrections") == json!([])).then_some(())).unwrap();

    let apps = script.get("/priorities")["apps"].take();
    for search in ["fortnite", "valorant", "twitter"] {
        let has_it = |app: &&serde_json::Value| app.to_string().to_lowercase().contains(search);
        let title = apps.as_array().unwrap().iter().find(has_it).unwrap()["title"].as_str().unwrap();
        phone.browser.enter("//input[@type='search']", search).unwrap();
        let is_listed = format!("document.querySelector('[aria-label=\"Priority of {title}\"]') !== null");
        lab::wait_for(title, || (phone.browser.evaluate(&is_listed).unwrap() == true).then_some(())).unwrap();
    }
}
