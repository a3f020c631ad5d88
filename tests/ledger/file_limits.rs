//! CSV files at and past their limits, read by a program that has 256 MB of address space.

use std::{fs, process::Command};

use ledger_lab::{Client, Engine};
use serde_json::json;

use crate::rig::*;

const LARGE: usize = 30 << 20;

/// The binary on the rig's database, under the cap on memory.
fn capped(rig: &Rig, arguments: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 262144 && exec \"$@\"", "sh", env!("CARGO_BIN_EXE_ownband-ledger")]);
    command.args(arguments.split(' ')).current_dir(rig.database.folder());
    command.env("OWNBAND_LEDGER_DATABASE", &rig.database.place);
    command
}

fn serve(rig: &Rig) -> (Running, Client) {
    let running = Running::start(capped(rig, "serve --cert cert.pem --key key.pem"));
    let client = Client::new(running.address, &rig.file("cert.pem")).unwrap();
    (running, client)
}

/// Files that each of the three readers must refuse, with the cause.
fn oversized() -> impl Iterator<Item = (String, &'static str)> {
    let files = [
        ("name\n", "a", LARGE, "line 2: the row is longer than 2 MiB"),
        ("", "a", LARGE, "line 1: the row is longer than 2 MiB"),
        ("name\na", "\u{301}\u{323}", LARGE, "line 2: the row is longer than 2 MiB"),
        ("name\n", ",", LARGE, "line 2: a row can have 16384 columns"),
        ("name", ",b", LARGE, "line 1: a row can have 16384 columns"),
        ("name\n\"", "a\n", LARGE, "line 2: a quote is never closed"),
        ("name\n", ",\n", LARGE, "a file can have 1248576 comments and empty rows"),
        ("name\n", "#a\",b,\"\n", LARGE, "a file can have 1248576 comments and empty rows"),
        ("", "\u{1d160}\n", LARGE, "as UTF-8 it is larger than 48 MiB"),
    ];
    let headings = format!("{}\n", "name,".repeat(16_000)).repeat(300);
    let files = files
        .into_iter()
        .map(|(start, piece, bytes, why)| (start.to_owned() + &piece.repeat(bytes / piece.len()), why));
    files.chain([(headings, "two columns give the `name`")])
}

#[test]
fn commands_refuse_a_file_past_a_limit() {
    let rig = Rig::new(Engine::Sqlite);
    for (file, why) in oversized().chain([("a".repeat(33 << 20), "it is larger than 32 MiB")]) {
        fs::write(rig.file("big.csv"), file).unwrap();
        for command in ["segment import", "gateway import", "enforce --check --homes"] {
            fail(capped(&rig, &format!("{command} big.csv")), why);
        }
    }
    fs::write(rig.file("big.csv"), format!("name\n{}", "a\n".repeat(LARGE / 2))).unwrap();
    for command in ["segment import big.csv", "gateway import big.csv"] {
        fail(capped(&rig, command), "line 200002: a file can have 200000 rows");
    }
    let ranges = "::1-ffff::,".repeat(100_000).replace("ffff::", "ffff::fffe");
    fs::write(rig.file("big.csv"), format!("name;plan;ipv6\na;5;{ranges}")).unwrap();
    fail(
        capped(&rig, "enforce --check --segment s --homes big.csv"),
        "line 2: one interface takes 10000 rows",
    );
}

#[test]
fn the_service_refuses_a_file_past_a_limit() {
    let rig = Rig::new(Engine::Sqlite);
    let (running, client) = serve(&rig);
    for (file, why) in oversized() {
        for route in ["/v1/admin/imports/segments", "/v1/admin/imports/gateways"] {
            let reply = client.send("POST", route, &rig.admin, file.as_bytes());
            assert_refused(
                &reply.unwrap_or_else(|error| panic!("{error}: {}", running.log())),
                "invalid_file",
                why,
            );
        }
    }
}

/// As many gateways as a file can have, in nearly as many bytes as it can have.
fn most_gateways(name_bytes: usize) -> String {
    let note = "n".repeat(159 - name_bytes);
    let rows = (0..200_000).map(|number| format!("a,{number:0>name_bytes$},100,{note}\n"));
    format!("segment,name,plan,note\n{}", rows.collect::<String>())
}

/// With the segment's name, 200,000 names of this length come to just under the limit.
const LONGEST_NAME: usize = 38;

#[test]
fn the_largest_files_are_read_by_commands() {
    let rig = Rig::new(Engine::Sqlite);
    rig.segment("a", json!({"capacity_mbit": 200_000, "homes": 200_000}), 0);
    fs::write(rig.file("big.csv"), most_gateways(LONGEST_NAME + 1)).unwrap();
    fail(capped(&rig, "gateway import big.csv"), "a file can have 8 MiB of names");
    fs::write(rig.file("big.csv"), most_gateways(LONGEST_NAME)).unwrap();
    assert_eq!(succeed(capped(&rig, "gateway import big.csv")).lines().count(), 200_001);

    let home = |number: u32| {
        let prefixes = (0..4).map(|last| format!("2001:db8:{number:x}::{last} ")).collect::<String>();
        format!("a,{number},{prefixes},100,{:3200}\n", "note")
    };
    let homes: String = (0..10_000).map(home).collect();
    fs::write(rig.file("big.csv"), format!("segment,name,ipv6,plan,note\n{homes}")).unwrap();
    assert_eq!(succeed(capped(&rig, "enforce --check --homes big.csv")).lines().count(), 10_001);
}

#[test]
fn the_largest_file_is_read_by_the_service() {
    let rig = Rig::new(Engine::Sqlite);
    rig.segment("a", json!({"capacity_mbit": 200_000, "homes": 200_000}), 0);
    let (running, client) = serve(&rig);
    let reply =
        client.send("POST", "/v1/admin/imports/gateways", &rig.admin, most_gateways(LONGEST_NAME).as_bytes());
    let reply = reply.unwrap_or_else(|error| panic!("{error}: {}", running.log()));
    assert_eq!(reply.body["added"].as_array().map(Vec::len), Some(200_000));
}
