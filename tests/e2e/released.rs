//! What has been released keeps working. The files in `released/` list it, and each test checks that all of its
//! list is still there. To pin a new release, run these with `OWNBAND_PIN=1`, which adds to the lists, and add
//! the new keys to `released/config.yaml`.

use std::{collections::BTreeSet, env, fs, path::Path, process::Command};

use lab::{
    Family, Isp, Load, WAN, Way,
    payloads::{
        capture::{ETHERNET, PCAP},
        scenes,
    },
    wait_for,
};
use serde_json::Value;

use crate::rig::*;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

type Lines = BTreeSet<String>;

/// The lines of a released list that are not among the present ones.
fn missing(list: &str, present: &Lines) -> Vec<String> {
    let path = format!("{ROOT}/tests/e2e/released/{list}.txt");
    let mut released: Lines = fs::read_to_string(&path).unwrap().lines().map(str::to_owned).collect();
    if env::var_os("OWNBAND_PIN").is_some() {
        released.extend(present.iter().cloned());
        fs::write(&path, released.iter().map(|line| format!("{line}\n")).collect::<String>()).unwrap();
    }
    assert!(!released.is_empty());
    released.difference(present).cloned().collect()
}

/// Adds a command, its flags and their values as its help shows them, and then the same for its subcommands.
/// So an old name must stay as a `visible_alias`.
fn list_flags(program: &Path, command: &[&str], lines: &mut Lines) {
    let help = Command::new(program).args(command).arg("-h").output().unwrap().stdout;
    let name = [&[program.file_name().unwrap().to_str().unwrap()], command].concat().join(" ");
    let (help, mut section) = (String::from_utf8(help).unwrap(), "");
    for line in help.lines() {
        let words = line.split([' ', ',', ']']).filter(|word| !word.is_empty());
        let listed = |title: &str| {
            line.split_once(title)
                .and_then(|(_, rest)| rest.split(']').next())
                .into_iter()
                .flat_map(|list| list.split(", "))
        };
        match (section, words.clone().next()) {
            _ if !line.starts_with(' ') => section = line,
            ("Commands:", Some(subcommand)) if subcommand != "help" => {
                for each in listed("[aliases: ").chain([subcommand]) {
                    list_flags(program, &[command, &[each]].concat(), lines);
                }
            }
            ("Commands:" | "Arguments:", _) => {}
            _ => {
                for flag in words.take_while(|word| word.starts_with('-')).chain(listed("[aliases: ")) {
                    lines.insert(format!("{name} {flag}"));
                    lines.extend(listed("[possible values: ").map(|value| format!("{name} {flag} {value}")));
                }
            }
        }
    }
}

#[test]
fn the_released_commands_and_flags_remain() {
    let mut lines = Lines::new();
    for program in ["ownband", "ownband-ledger"] {
        list_flags(&Path::new(OWNBAND).with_file_name(program), &[], &mut lines);
    }
    assert_eq!(missing("flags", &lines), [""; 0]);
}

#[test]
fn a_config_with_every_released_key_is_valid() {
    let config = format!("{ROOT}/tests/e2e/released/config.yaml");
    let output = Command::new(OWNBAND).args(["check", "--config", &config]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

/// Adds the place and the type of each field that an OpenAPI schema describes.
fn list_schema(spec: &Value, schema: &Value, place: &str, lines: &mut Lines) {
    let schema = schema["$ref"].as_str().map_or(schema, |target| spec.pointer(&target[1..]).unwrap());
    let kinds = schema["type"].as_array().map_or(std::slice::from_ref(&schema["type"]), Vec::as_slice);
    lines.extend(
        kinds
            .iter()
            .filter_map(Value::as_str)
            .filter(|kind| *kind != "null")
            .map(|kind| format!("{place} {kind}")),
    );
    for part in ["allOf", "oneOf"].iter().filter_map(|key| schema[key].as_array()).flatten() {
        list_schema(spec, part, place, lines);
    }
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        list_schema(spec, field, &format!("{place}.{name}"), lines);
    }
    if let Some(items) = schema.get("items") {
        list_schema(spec, items, &format!("{place}[]"), lines);
    }
}

/// Other tests check each answer of both servers against these files.
#[test]
fn the_released_routes_remain_with_their_fields() {
    let mut lines = Lines::new();
    for server in ["gateway-user", "isp-ledger"] {
        let spec: Value =
            serde_yaml::from_str(&fs::read_to_string(format!("{ROOT}/{server}/openapi.yaml")).unwrap())
                .unwrap();
        let resolve = |node: &Value| {
            node["$ref"].as_str().map_or(node, |target| spec.pointer(&target[1..]).unwrap()).clone()
        };
        for (path, item) in spec["paths"].as_object().unwrap() {
            for (method, operation) in
                item.as_object().unwrap().iter().filter(|(_, each)| each.get("responses").is_some())
            {
                let route = format!("{server} {} {path}", method.to_uppercase());
                let parameters =
                    [item, operation].into_iter().filter_map(|each| each["parameters"].as_array()).flatten();
                lines.extend(
                    parameters.map(|each| format!("{route} ?{}", resolve(each)["name"].as_str().unwrap())),
                );
                let answers = operation["responses"]
                    .as_object()
                    .unwrap()
                    .iter()
                    .filter(|(status, _)| status.starts_with('2'));
                for (part, body) in answers
                    .map(|(status, body)| (status.as_str(), body))
                    .chain([("request", &operation["requestBody"])])
                {
                    lines.extend((!body.is_null()).then(|| format!("{route} {part}")));
                    let schema = &resolve(body)["content"]["application/json"]["schema"];
                    list_schema(&spec, schema, &format!("{route} {part} $"), &mut lines);
                }
            }
        }
    }
    // An integer is a number, so an answer may be described more narrowly. A request may not.
    let answers = lines.iter().filter(|line| !line.contains(" request "));
    let as_numbers = answers.filter_map(|line| Some(format!("{} number", line.strip_suffix(" integer")?)));
    lines.extend(as_numbers.collect::<Vec<_>>());
    assert_eq!(missing("routes", &lines), [""; 0]);
}

/// Adds the place of each field in some lines of JSON.
fn list_fields(command: &str, output: &str, lines: &mut Lines) {
    let mut open: Vec<(String, Value)> =
        output.lines().map(|line| (format!("{command} $"), serde_json::from_str(line).unwrap())).collect();
    while let Some((place, value)) = open.pop() {
        match value {
            Value::Object(fields) => {
                open.extend(fields.into_iter().map(|(name, field)| (format!("{place}.{name}"), field)))
            }
            Value::Array(items) => open.extend(items.into_iter().map(|item| (format!("{place}[]"), item))),
            _ => {}
        }
        lines.insert(place);
    }
}

/// Adds each metric of a Prometheus page, with its type and its labels.
fn list_metrics(page: &str, lines: &mut Lines) {
    lines.extend(page.lines().filter_map(|line| line.strip_prefix("# TYPE ")).map(str::to_owned));
    for (name, labels) in
        page.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once('{'))
    {
        lines.extend(
            labels.split("\",").filter_map(|label| Some(format!("{name}{{{}}}", label.split_once('=')?.0))),
        );
    }
}

#[test]
fn the_released_json_fields_and_metrics_remain() {
    let lab = lab();
    let slot = 3 * lab::slowness();
    let isp =
        Isp::start(&lab.isp, Path::new(OWNBAND), &format!("--capacity 8 --homes 2 --slot {slot}s")).unwrap();
    let daemon = start(&lab, &format!("{BOTH_SLOW}{}", isp.join("home").unwrap()));
    let _load = Load::tcp(&lab, &lab.tv, Family::V4, 5_001, Way::Down, 1).unwrap();
    let (mut fields, mut metrics) = (Lines::new(), Lines::new());

    let talks: Vec<_> = scenes::all(Family::V4).into_iter().flat_map(|scene| scene.talks).collect();
    let (frames, capture) = (talks.iter().flat_map(|talk| &talk.frames), isp.file("flows.pcap"));
    fs::write(&capture, PCAP.write(ETHERNET, frames.map(|frame| frame.bytes.as_slice()))).unwrap();
    list_fields(
        "ownband classify",
        &daemon.ask(&["classify", "--json", capture.to_str().unwrap()]).unwrap(),
        &mut fields,
    );
    let agent = daemon.ask(&["classify", "--json", "--user-agent", "curl"]).unwrap();
    list_fields("ownband classify --user-agent", &agent, &mut fields);
    let doctor = lab
        .gateway
        .output(Command::new(OWNBAND).args(["doctor", "--json", "--config"]).arg(daemon.config_file()));
    list_fields("ownband doctor", &String::from_utf8(doctor.unwrap().stdout).unwrap(), &mut fields);
    for command in ["audit", "simulate --gateways 2 --days 1 --policy equal"] {
        let name = format!("ownband-ledger {}", command.split(' ').next().unwrap());
        list_fields(&name, &isp.run(&format!("{command} --json")).unwrap(), &mut fields);
    }

    // Some fields and metrics appear only once a slot has been bought and settled.
    wait_for("the ledger", || daemon.ask(&["credits", "boost", "--for", "1h"]).ok()).unwrap();
    let pages = ["http://127.0.0.1:9470".to_owned(), format!("https://{}:9471", WAN.router().v4)];
    let mut gone = Vec::new();
    let _ = wait_for("every field and metric", || {
        for command in ["status", "flows", "devices", "credits"] {
            list_fields(
                &format!("ownband {command}"),
                &daemon.ask(&[command, "--json"]).unwrap(),
                &mut fields,
            );
        }
        for server in &pages {
            list_metrics(
                &lab.gateway.sh(&format!("curl -sSfk --noproxy '*' {server}/metrics")).unwrap(),
                &mut metrics,
            );
        }
        gone = [missing("json", &fields), missing("metrics", &metrics)].concat();
        (gone.is_empty() && env::var_os("OWNBAND_PIN").is_none()).then_some(())
    });
    assert_eq!(gone, [""; 0]);
}
