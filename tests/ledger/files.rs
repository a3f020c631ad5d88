//! The CSV files, as operators keep them.

use std::fs;

use isp_ledger::import::{
    gateway_list,
    homes::{self, Addresses},
    rates,
    sheet::{Layout, Sheet},
    text::decode,
};
use ledger_lab::Engine;
use serde_json::json;
use tempfile::TempDir;

use crate::rig::*;

const SHAPED_DEVICES: &str = "\
Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6,Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment
c7,\"7 Mill Lane, Ashby\",1,Gateway,hill,,\"100.64.7.1, 100.64.7.2\",2001:db8:7::/56,1,1,80,10,Home
c8,8 Mill Lane,2,Router,vale,,100.64.8.1,,1,1,1.125,1,
#c9,9 Mill Lane,3,Router,vale,,100.64.9.1,,1,1,30,5,moved away
c7,\"7 Mill Lane, Ashby\",4,Radio,hill,,\"100.64.7.2, 100.64.7.3\",,1,1,40,10,
";

/// Each home as `segment name prefixes plan`, and the ignored headings. An error is returned as its text.
fn read(text: &str, segment: Option<&str>) -> Result<(Vec<String>, Vec<String>), String> {
    let (homes, ignored) = homes::read(text, segment).map_err(|refusal| refusal.to_string())?;
    let describe = |home: &homes::Home| {
        let prefixes: Vec<String> = home.prefixes.iter().map(ToString::to_string).collect();
        format!("{} {} {} {}", home.segment, home.name, prefixes.join("+"), home.plan)
    };
    Ok((homes.iter().map(describe).collect(), ignored))
}

#[track_caller]
fn assert_homes(text: &str, expected: &[&str]) {
    assert_eq!(read(text, Some("s")).unwrap_or_else(|error| panic!("{text}: {error}")).0, expected, "{text}");
}

#[track_caller]
fn assert_wrong(text: &str, message: &str) {
    let outcome = read(text, Some("s"));
    assert!(outcome.as_ref().is_err_and(|error| error.contains(message)), "{text}: {outcome:?}");
}

/// Each gateway as `segment name plan`, and the ignored headings.
#[track_caller]
fn gateways(text: &str, segment: Option<&str>) -> (Vec<String>, Vec<String>) {
    let list = gateway_list::read(text, segment).unwrap_or_else(|error| panic!("{text}: {error}"));
    let describe = |gateway: gateway_list::ListedGateway<'_>| {
        let plan = gateway.plan.map_or("-".to_owned(), |plan| plan.to_string());
        format!("{} {} {plan}", gateway.segment, gateway.name)
    };
    (list.gateways().map(describe).collect(), list.ignored_columns.clone())
}

fn with_plan(heading: &str, cell: &str) -> String {
    format!("name;ipv4;\"{heading}\"\na;192.0.2.1;{cell}\n")
}

fn with_addresses(cell: &str) -> String {
    format!("name\tplan\tprefixes\na\t10\t{cell}\n")
}

#[test]
fn a_plan_takes_its_unit_from_its_cell_or_else_its_heading() {
    for (heading, cell, mbit) in [
        ("plan", "100", "100"),
        ("plan", "10000", "10000"),
        ("plan", "50M", "50"),
        ("plan", "1G", "1000"),
        ("plan", "512k", "0.512"),
        ("plan", "50000mbit", "50000"),
        ("plan", "50M # until May", "50"),
        ("plan", "100/20", "100"),
        ("plan", "100 Mbit/s / 20 Mbit/s", "100"),
        ("plan", "1/0,5 Gbps", "1000"),
        ("plan", "1G/100M", "1000"),
        ("Plan (Mbps)", "50000", "50000"),
        ("Plan (Mbit/s)", "50000", "50000"),
        ("plan_mbit", "50000", "50000"),
        ("Plan [Gbit/s]", "0,5", "500"),
        ("Plan\n(kbit/s)", "50 000", "50"),
        ("plan_kbps", "2048", "2.048"),
        ("plan_kbit_s", "2048/512", "2.048"),
        ("PlanKbps", "1G", "1000"),
        ("Plan in bps", "50,000,000", "50"),
        ("Download", "30", "30"),
        ("Download Speed (kbps)", "30000", "30"),
        ("Speed (down)", "30", "30"),
        ("Speed (down) kbps", "30000", "30"),
        ("kbit/s", "30000", "30"),
    ] {
        assert_homes(&with_plan(heading, cell), &[&format!("s a 192.0.2.1/32 {mbit}")]);
    }
    assert_homes("name,ipv4,plan\n,-,kbit/s\na,192.0.2.1,2048", &["s a 192.0.2.1/32 2.048"]);
    assert_homes("name,ipv4,Plan,Download\na,192.0.2.1,Gold,30", &["s a 192.0.2.1/32 30"]);
    assert_homes("name,ipv4,Plan (EUR),Speed\na,192.0.2.1,25,30", &["s a 192.0.2.1/32 30"]);
}

#[test]
fn a_plan_that_is_in_doubt_gets_a_question() {
    for (heading, cell, message) in [
        (
            "plan",
            "50000",
            "line 2: plan: is 50000 in Mbit/s or kbit/s? Write `50000mbit` for 50 Gbit/s, or `50000kbit` for 50 Mbit/s",
        ),
        ("Speed", "50000/10000", "`50000kbit` for 50 Mbit/s"),
        ("plan", "50000000", "or `50000000bit` for 50 Mbit/s"),
        ("plan", "1000000000", "in Mbit/s or bit/s?"),
        ("plan", "20/100", "may have the upload first"),
        ("plan", "10/01/2026", "cannot read"),
        ("plan", "50 10", "cannot read"),
        ("plan", "1,500", "may be thousands"),
        ("plan", "5 MB/s", "looks like bytes"),
        ("Plan (MB/s)", "5", "the heading's `MB/s` looks like bytes"),
        ("Plan (EUR)", "5", "the heading's `EUR` is no unit of rate"),
        ("Speed (up)", "5", "the heading's `up` is no unit of rate"),
        ("plan_kbps", "50k", "`50kbit` or `50mbit`"),
        ("Upload", "5", "no plan is given"),
    ] {
        assert_wrong(&with_plan(heading, cell), message);
    }
    assert_wrong("name,ipv4,plan,homes\na,10.0.0.0/8,40000,40", "`40000kbit`");
    assert_homes("name,ipv4,plan,homes\na,10.0.0.0/8,40000,4000", &["s a 10.0.0.0/8 40000"]);
}

#[test]
fn a_capacity_is_questioned_only_if_it_is_bare_and_implausible() {
    let folder = TempDir::new().unwrap();
    let run = |line: &str| program(folder.path(), &line.split(' ').collect::<Vec<_>>());
    fail(
        run("segment add a --capacity 500000 --homes 50"),
        "Write `500000mbit` for 500 Gbit/s, or `500000kbit` for 500 Mbit/s",
    );
    for (name, capacity, homes) in [
        ("a", "500000kbit", 50),
        ("b", "500000mbit", 50),
        ("c", "6300", 2),
        ("d", "40000", 2_000),
        ("e", "1G", 9),
    ] {
        succeed(run(&format!("segment add {name} --capacity {capacity} --homes {homes}")));
    }
    fail(run("segment set a --capacity 20000"), "`20000kbit`");
    succeed(run("segment set d --capacity 20000"));
    let listed = succeed(run("segment list"));
    let capacities: Vec<&str> = listed.lines().skip(1).map(|row| row.split(',').nth(1).unwrap()).collect();
    assert_eq!(capacities, ["500mbit", "500000mbit", "6300mbit", "20000mbit", "1000mbit"]);
}

#[test]
fn a_segments_file_may_have_units_and_other_words_in_its_headings() {
    let rig = Rig::new(Engine::Sqlite);
    let import = |file: &str| rig.send("POST", "/v1/admin/imports/segments", &rig.admin, file);
    for (name, file) in [
        ("a", "Name,Capacity (Mbps),Homes,Slot (min)\na,500,50,15\n"),
        ("b", "# Segment;Capacity [Gbit/s];Homes;slot_s\nb;0,5;50;900\n#x;1;1;60\n"),
        ("c", "Node,bandwidth_kbps,Subscribers,Slot (h),Notes\nc,500000,50,15min,\n"),
    ] {
        assert_eq!(import(file).body, json!({"added": 1, "already_there": 0}), "{file}");
        let segment = rig.get(&format!("/v1/admin/segments/{name}"), &rig.admin);
        assert_eq!(segment["share"], 10.0, "{segment}");
        assert_eq!(
            segment["open_slot"]["end"].as_i64().unwrap() - segment["open_slot"]["start"].as_i64().unwrap(),
            900
        );
    }
    for (file, message) in [
        ("name,capacity,homes\nd,500000,50", "line 2: capacity: is 500000 in Mbit/s or kbit/s?"),
        ("name,capacity,homes,Slot (Mbps)\nd,5,5,5", "line 2: slot: the heading's `Mbps` is no unit of time"),
        ("name,Capacity (Mbps),Capacity (kbps)\nd,5,5", "line 1: two columns give the `capacity`"),
        ("name,capacity,homes\nd,5,5\ne,5,6\nTotal,10,11", "line 4: this looks like a row of totals"),
    ] {
        assert_refused(&import(file), "invalid_file", message);
    }
    assert_eq!(import("name,capacity,homes\nd,5,5\nTotal,10,11").body["added"], 2);
}

#[test]
fn other_programs_headings_are_read() {
    for file in [
        "Subscriber,IP Address,Speed\n7,192.0.2.1,30",
        "Customer ID|Customer Name|Address|IP|Upload|Download\n7|Ann|1 Elm St|192.0.2.1|5|30",
        "username,Framed-IP-Address,Tariff\n7,192.0.2.1,30M",
        "Gateway,,\nAccount,Address,Plan\n7,192.0.2.1,30",
    ] {
        assert_homes(file, &["s 7 192.0.2.1/32 30"]);
    }
    assert_homes(
        "Subscriber,IP,Netmask,IPv6 Prefix,Plan\n7,192.0.2.8,255.255.255.248,2001:db8::/56,30",
        &["s 7 192.0.2.8/29+2001:db8::/56 30"],
    );
    assert_eq!(gateways("Subscriber,Sector\n7,hill", None).0, ["hill 7 -"]);
    assert_eq!(gateways("name;;\n7;;", Some("s")).0, ["s 7 -"]);
    assert_wrong("7,Customer,192.0.2.1\n8,Ann,192.0.2.2", "found no headings");
    let total = gateway_list::read("name\n7\n8\nTotal", Some("s")).unwrap_err();
    assert!(total.message.starts_with("line 4: this looks like a row of totals"), "{total}");
}

#[test]
fn a_columns_own_heading_wins_over_any_other() {
    let file = "Circuit ID,name,IP Address,prefixes,Netmask,Download,plan,Plan (kbps),Parent Node,Speed,Speed\n\
                c1,7,198.51.100.1,192.0.2.1,255.255.255.0,5,30,9,hill,1,2";
    let (homes, ignored) = read(file, Some("s")).unwrap();
    assert_eq!(homes, ["s 7 192.0.2.1/32 30"]);
    assert_eq!(
        ignored.join(","),
        "Circuit ID,IP Address,Netmask,Download,Plan (kbps),Parent Node,Speed,Speed"
    );
    assert_eq!(gateways("Subscriber,gateway,segment,Node\nAnn,7,s,hill", None).0, ["s 7 -"]);
    assert_eq!(
        gateways("Customer:,Acme,Site:,Hill\nname\n7\nCustomer", Some("s")).0,
        ["s 7 -", "s Customer -"]
    );
}

#[test]
fn a_commented_row_is_never_read() {
    for comment in [
        "#8,192.0.2.8,10",
        "  # 8,192.0.2.8,10",
        "\"#8\",\"192.0.2.8\",\"10\"",
        "// 8,192.0.2.8,10",
        ";8,192.0.2.8,10",
        "#8,192.0.2.8,10,\"moved\n9,192.0.2.9,10\"",
        "# the dish,\"Big one, is gone",
        "# name,ipv4,plan,homes",
        "-----,-----",
    ] {
        for file in [
            format!("{comment}\nname,ipv4,plan,note\n7,192.0.2.1,30,\"a \"\"b\"\"\"\n"),
            format!("name,ipv4,plan,note\n{comment}\n7,192.0.2.1,30,\"a\"\n{comment}"),
        ] {
            assert_homes(&file, &["s 7 192.0.2.1/32 30"]);
        }
    }
    // The mark may stand in a column that is not read, and the table may start in the second column.
    assert_eq!(gateways("street,name\n#Elm St,7\nOak St #4,8", Some("s")).0, ["s 8 -"]);
    assert_eq!(gateways(",street,name\n,#Elm St,7\n#,Elm St,6\n,,8", Some("s")).0, ["s 8 -"]);
    assert_eq!(gateways("street,flat,name\n,#4,Flat #4", Some("s")).0, ["s Flat #4 -"]);
    assert_wrong("name,ipv4,plan\n# a\n\n#b,\"c\nd\"\n7,x,30", "line 6: cannot read `x`");
    assert_wrong("name,ipv4,plan\n#N/A,192.0.2.1,30", "line 2: `#N/A` cannot be a name");
    assert_wrong("No.,name,ipv4,plan\n#1,7,192.0.2.1,30", "line 2: every row starts with `#`");
}

#[test]
fn commented_headings_count_if_there_are_no_others() {
    for file in [
        "# name,ipv4,plan\n7,192.0.2.1,30",
        "#,name,ipv4,plan,kind\n1,7,192.0.2.1,30,Gateway",
        "Home\n#name,ipv4,plan,kind,place\n7,192.0.2.1,30,Customer,Site",
        "#plan,ipv4,name\nSubscriber,IP,Street,Speed\n7,192.0.2.1,,30",
        "# Gateway\nname,ipv4,plan\n7,192.0.2.1,30",
        "#plan,ipv4,name,homes\nname,ipv4,plan\n7,192.0.2.1,30",
        &format!("{}name,ipv4,plan\n7,192.0.2.1,30", "# A remark, and a long one\n".repeat(100)),
    ] {
        assert_homes(file, &["s 7 192.0.2.1/32 30"]);
    }
}

#[test]
fn a_comment_that_names_a_column_does_not_make_the_headings_a_gateway() {
    for top in [
        "# gateway,segment\nname",
        "# Gateway\nname,street",
        "# name,segment\nname,street",
        "# Gateway\nSubscriber",
    ] {
        assert_eq!(gateways(&format!("{top}\n7"), Some("s")).0, ["s 7 -"], "{top}");
    }
    let refusal = gateway_list::read("#name,kind\nAnn,Gateway\nBob,Router", Some("s")).unwrap_err();
    assert!(refusal.message.contains("this or line 2 could be the headings"), "{refusal}");
}

#[test]
fn addresses_are_read_in_any_usual_notation() {
    let eleven = "100.64.0.10/31+100.64.0.12/30+100.64.0.16/30+100.64.0.20/32";
    let (host, network, both) = ("100.64.0.7/32", "100.64.0.0/24", "100.64.0.7/32+2001:db8::1/128");
    for (cell, prefixes) in [
        ("100.64.0.10-100.64.0.20", eleven),
        ("100.64.0.10-20", eleven),
        ("100.64.0.10 – 100.64.0.20", eleven),
        ("100.64.0.10 to 100.64.0.20", eleven),
        ("100.64.0.[10-20]", eleven),
        ("100.64.0.0-255", network),
        ("2001:db8::2-2001:db8::4", "2001:db8::2/127+2001:db8::4/128"),
        ("::-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", "::/0"),
        ("100.64.0.0/255.255.255.0", network),
        ("100.64.0.0 255.255.255.0", network),
        ("100.64.0.0 netmask 255.255.255.0", network),
        ("100.64.0.0 0.0.0.255", network),
        ("100.64.0.0 / 24", network),
        ("100.64.0.7 255.255.255.255, 2001:db8::1", both),
        ("100.64.0.*", network),
        ("100.64.x.x", "100.64.0.0/16"),
        ("[2001:db8::]/48", "2001:db8::/48"),
        ("['100.64.0.7', '2001:db8::1']", both),
        ("{100.64.0.7,[2001:db8::1]}", both),
        ("100.64.000.007", host),
        ("100.64.000.000/24", network),
        ("::ffff:100.64.0.7", host),
        ("::ffff:6440:0/120", network),
        ("100.64.0.7 # was 100.64.0.8", host),
        ("0.0.0.0/0", "0.0.0.0/0"),
    ] {
        assert_homes(&with_addresses(cell), &[&format!("s a {prefixes} 10")]);
    }
}

#[test]
fn an_address_that_is_in_doubt_gets_a_question() {
    for (cell, message) in [
        ("100.064.0.010", "may be 100.64.0.10, or 100.52.0.8 if its zeros mean octal"),
        ("010.0.0.0/8", "may be 10.0.0.0, or 8.0.0.0"),
        ("100.64.0.019", "write 100.64.0.19"),
        ("100.64.0.7 255.255.255.0", "write 100.64.0.7 or 100.64.0.0/24"),
        ("100.64.0.0 255.0.255.0", "has no valid length or mask"),
        ("100.64.0.0/33", "has no valid length or mask"),
        ("100.64.0.0/24 255.255.255.0", "has no valid length or mask"),
        ("100.64.0.0 - 255.255.255.0", "ends with a mask"),
        ("255.255.255.0", "is a mask"),
        ("100.64.0.20-10", "is no range"),
        ("100.64.0.1-2001:db8::1", "is no range"),
        ("100.64.0-1.5", "cannot read"),
        ("100.*.0.1", "cannot read"),
        ("100.64.0.[1,2]", "cannot read `2`"),
        ("[2001:db8::1]:80", "cannot read"),
    ] {
        assert_wrong(&with_addresses(cell), message);
    }
    let two = |first, second| format!("name,plan,ipv4\na,10,{first}\nb,10,{second}");
    assert_wrong(
        &two("10.0.0.10-20", "10.0.0.15-30"),
        "line 3: 10.0.0.15-10.0.0.30 overlaps a range on line 2",
    );
    assert_wrong(&two("10.0.0.7", "::ffff:10.0.0.7"), "line 3: 10.0.0.7/32 is on line 2 too");
    assert_homes(&two("10.0.0.0-7", "10.0.0.2-3"), &["s a 10.0.0.0/29 10", "s b 10.0.0.2/31 10"]);
}

#[test]
fn a_circuit_of_libreqos_is_one_home() {
    let c7 = "c7 100.64.7.1/32+100.64.7.2/32+2001:db8:7::/56+100.64.7.3/32 80";
    let c8 = "c8 100.64.8.1/32 1.125";
    assert_eq!(read(SHAPED_DEVICES, None).unwrap().0, [format!("hill {c7}"), format!("vale {c8}")]);
    assert_homes(SHAPED_DEVICES, &[&format!("s {c7}"), &format!("s {c8}")]);
    assert_eq!(gateways(SHAPED_DEVICES, None).0, ["hill c7 80", "vale c8 1.125"]);
    assert_eq!(gateways(SHAPED_DEVICES, Some("s")).0, ["s c7 80", "s c8 1.125"]);
    assert_eq!(
        read(&SHAPED_DEVICES.replace("Radio,hill", "Radio,vale"), None),
        Err("line 5: line 2 puts the circuit `c7` in `hill`".to_owned())
    );
    assert_wrong(
        &SHAPED_DEVICES.replace("100.64.8.1", "100.64.7.1"),
        "line 3: 100.64.7.1/32 is on line 2 too",
    );

    let rig = Rig::new(Engine::Sqlite);
    rig.segment("north", json!({"capacity_mbit": 40, "homes": 4}), 0);
    let reply = rig.send("POST", "/v1/admin/imports/gateways?segment=north", &rig.admin, SHAPED_DEVICES).body;
    let names: Vec<_> = reply["added"].as_array().unwrap().iter().map(|issued| &issued["name"]).collect();
    assert_eq!((names, &reply["already_there"]), (vec![&json!("c7"), &json!("c8")], &json!(0)));
    fs::write(rig.file("devices.csv"), SHAPED_DEVICES).unwrap();
    let checked = succeed(on(&rig.database, &["enforce", "--check", "--homes", "devices.csv"]));
    assert!(checked.ends_with("\nvale,c8,100.64.8.1/32,1.1250mbit,1"), "{checked}");
}

#[test]
fn a_home_may_lack_addresses_only_where_that_is_allowed() {
    let file = "name,plan,ipv4\n7,30,\n8,40,192.0.2.8";
    assert_wrong(file, "line 2: no address is given");
    let counts = |file| {
        let (homes, _) = homes::read_with(file, Some("s"), Addresses::Optional).unwrap();
        homes.iter().map(|home| home.prefixes.len()).collect::<Vec<_>>()
    };
    assert_eq!((counts(file), counts("name,plan,Address\n7,30,1 Elm St")), (vec![0, 1], vec![0]));
}

#[test]
fn gateways_have_plans_only_if_the_whole_column_holds_rates() {
    let read = |file| gateways(file, Some("s"));
    assert_eq!(
        read("name,Plan (kbps)\n7,50000\n8,\n9,1G"),
        (vec!["s 7 50".into(), "s 8 -".into(), "s 9 1000".into()], vec![])
    );
    assert_eq!(read("name,Plan,Download\n7,Gold,30"), (vec!["s 7 30".into()], vec!["Plan".into()]));
    for cell in ["Gold", "50000", "0"] {
        let file = format!("name,Plan\n7,30\n8,{cell}");
        assert_eq!(gateways(&file, Some("s")), (vec!["s 7 -".into(), "s 8 -".into()], vec!["Plan".into()]));
        assert!(
            gateway_list::read(&file, Some("s")).unwrap().plan_fault.unwrap().message.starts_with("line 3: ")
        );
    }
    assert_eq!(read("name,plan,plan\n7,30,40"), (vec!["s 7 -".into()], vec!["plan".into(), "plan".into()]));
}

#[test]
fn a_sheet_gives_its_rows_in_turn_up_to_the_callers_limit() {
    const USAGE: Layout = Layout {
        columns: &[&["home"], &["time"], &["rate"]],
        synonyms: &[],
        extras: &[],
        measured: &["rate", "time"],
    };
    let sheet =
        Sheet::open("Home;Time (UTC);kbit/s\na;18:00;1500\n# b\nc;18:30;2M\nd;19:00;1\n", &USAGE).unwrap();
    assert_eq!([sheet.unit("time"), sheet.unit("rate")], [Some("UTC"), Some("kbit/s")]);
    let rows = sheet.rows(2).map(|row| {
        let row = row.map_err(|refusal| refusal.message)?;
        Ok((row.line, rates::read(row.get("rate").unwrap(), sheet.unit("rate"))?.mbit()))
    });
    let refusal = "line 5: a file can have 2 rows; split it".to_owned();
    assert_eq!(rows.collect::<Vec<_>>(), [Ok((2, 1.5)), Ok((4, 2.0)), Err(refusal)]);
}

#[test]
fn a_long_text_is_decoded_as_a_short_one_is() {
    let text = decode("\u{feff}Cafe\u{301}\r\nb\r".repeat(3_000).as_bytes(), None).unwrap();
    assert!(text == "\u{feff}Café\nb\n".repeat(3_000)[3..]);
    assert_eq!(decode(&[0x80; 9], Some("windows-1252")).unwrap(), "€".repeat(9));
    assert!(decode(b"a\r\nb\rc\xff", None).unwrap_err().message.starts_with("line 3 is not valid UTF-8"));
}

#[test]
fn an_import_stores_the_plans_that_it_gives_and_keeps_the_others() {
    let folder = tempfile::TempDir::new().unwrap();
    let run = |line: &str| program(folder.path(), &line.split(' ').collect::<Vec<_>>());
    let import = |text: &str| {
        std::fs::write(folder.path().join("gateways.csv"), text).unwrap();
        let said = run("gateway import gateways.csv --segment north").output().unwrap().stderr;
        let plan = |line: &str| line.split(',').nth(3).unwrap().to_owned();
        (
            succeed(run("gateway list north")).lines().skip(1).map(plan).collect::<Vec<_>>(),
            String::from_utf8(said).unwrap(),
        )
    };
    succeed(run("segment add north --capacity 500M --homes 50"));
    assert_eq!(import("name,Plan (kbps)\na,50000\nb,\n").0, ["50mbit", ""]);
    assert_eq!(
        import("Circuit ID,Download Max Mbps\nb,250.5\nb,250.5\nc,20\n").0,
        ["50mbit", "250.5mbit", "20mbit"]
    );
    let (plans, said) = import("name,plan\na,100\nb,Gold\n");
    assert!(plans[0] == "50mbit" && said.contains("No plan was set: line 3"), "{plans:?} {said}");
    succeed(run("audit"));
}
