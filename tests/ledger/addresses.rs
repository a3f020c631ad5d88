//! The enforcer's addresses, in virtual time: the table, its file, and what hooks send.

use isp_ledger::enforce::addresses::{
    journal,
    message::{self, Event, Holder, MAX_PER_HOME, Prefix, Reply, Request},
    radius,
    table::{Change, Lease, MAX_ADDRESSES, MAX_ENDED, Table},
};
use proptest::{prelude::*, test_runner::RngSeed};

use crate::rig::{fail, program};

const SAMPLE: &str = include_str!("enforcer/addresses-1.jsonl");
const LIFETIME: u32 = 3_600;

/// A table with its journal and its clock. Every home is known but `stranger`.
struct Bench {
    table: Table,
    file: Vec<u8>,
    now_s: i64,
}

/// Reads `home/nas/session`, or a home alone.
fn holder(text: &str) -> Holder {
    let mut parts = text.split('/').map(str::to_owned);
    Holder { home: parts.next().unwrap(), segment: None, nas: parts.next(), session: parts.next() }
}

fn prefixes(text: &str) -> Vec<Prefix> {
    text.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

fn add(who: &str, addresses: &str, age_s: u32) -> Event {
    Event::Add { holder: holder(who), prefixes: prefixes(addresses), age_s, lifetime_s: LIFETIME }
}

fn remove(who: &str, addresses: &str) -> Event {
    Event::Remove { holder: holder(who), prefixes: prefixes(addresses) }
}

impl Bench {
    fn new() -> Self {
        Self { table: Table::default(), file: journal::snapshot(&Table::default()), now_s: 0 }
    }

    fn apply(&mut self, changes: Vec<Change>) {
        for change in changes {
            journal::append(&mut self.file, &change);
            self.table.apply(change);
        }
    }

    fn at(&mut self, now_s: i64) -> &mut Self {
        self.now_s = now_s;
        let expired = self.table.sweep(now_s * 1_000);
        self.apply(expired);
        self
    }

    fn late(&mut self, event: &Event, delay_s: u32) -> Reply {
        let check =
            |holder: &Holder| if holder.home == "stranger" { Err("unknown".to_owned()) } else { Ok(()) };
        let (changes, reply) = self.table.decide(event, delay_s, self.now_s * 1_000, check);
        self.apply(changes);
        reply
    }

    #[track_caller]
    fn send(&mut self, event: Event) -> &mut Self {
        assert_eq!(self.late(&event, 0), Reply::Done);
        self
    }

    fn held(&self) -> String {
        let leases =
            self.table.leases().iter().map(|(prefix, lease)| format!("{prefix}={}", lease.holder.home));
        leases.collect::<Vec<_>>().join(" ").replace("/32", "")
    }
}

#[test]
fn a_session_holds_its_addresses_while_it_reports_and_loses_them_at_its_stop_or_expiry() {
    let mut bench = Bench::new();
    bench.send(add("a/n/1", "10.0.0.1", 0)).send(add("b/n/2", "10.0.0.2", 0));
    bench.at(5).send(add("a/n/1", "2001:db8::/64 2001:db8:1::/56", 5));
    assert_eq!(bench.held(), "10.0.0.1=a 10.0.0.2=b 2001:db8::/64=a 2001:db8:1::/56=a");
    bench.at(3_000).send(add("a/n/1", "2001:db8:2::/56", 3_000));
    assert_eq!(bench.at(3_599).held(), "10.0.0.1=a 10.0.0.2=b 2001:db8::/64=a 2001:db8:2::/56=a");
    assert_eq!(bench.at(3_600).held(), "10.0.0.1=a 2001:db8::/64=a 2001:db8:2::/56=a");
    assert_eq!(bench.send(remove("a/n/1", "")).held(), "");
}

#[test]
fn a_late_request_does_not_undo_a_later_one() {
    let mut bench = Bench::new();
    bench.send(add("a/n/1", "10.0.0.1", 0)).at(100).send(add("a/n/2", "10.0.0.1", 0));
    assert_eq!(bench.at(101).send(remove("a/n/1", "")).held(), "10.0.0.1=a");

    bench.at(200).send(add("b/n/3", "10.0.0.1", 0));
    assert!(matches!(bench.at(201).late(&add("a/n/2", "10.0.0.1", 95), 0), Reply::Ignored(_)));
    assert_eq!(bench.send(remove("a/n/2", "")).held(), "10.0.0.1=b");

    bench.at(300).send(add("b/n/3", "10.0.0.2", 100));
    assert!(matches!(bench.at(305).late(&add("b/n/3", "10.0.0.1", 90), 15), Reply::Ignored(_)));
    assert_eq!(bench.held(), "10.0.0.2=b");

    bench.at(400).send(remove("b/n/3", ""));
    assert!(matches!(bench.at(401).late(&add("b/n/3", "10.0.0.2", 190), 0), Reply::Ignored(_)));
    // The NAS uses the id again, and then repeats the old Stop.
    bench.at(410).send(add("b/n/3", "10.0.0.3", 0)).at(411).late(&remove("b/n/3", ""), 11);
    assert_eq!(bench.held(), "10.0.0.3=b");
}

#[test]
fn a_live_session_wins_its_address_back_from_a_start_that_hid_its_delay() {
    let mut bench = Bench::new();
    bench.at(100).send(add("b/n/2", "10.0.0.1", 0)).at(105).send(add("a/n/1", "10.0.0.1", 0));
    assert_eq!(bench.at(400).send(add("b/n/2", "10.0.0.1", 300)).held(), "10.0.0.1=b");
}

#[test]
fn a_clock_that_is_set_back_does_not_shut_new_sessions_out() {
    let mut bench = Bench::new();
    bench.at(9_000).send(add("a/n/1", "10.0.0.1", 0)).at(100).at(101).send(add("b/n/2", "10.0.0.1", 0));
    assert_eq!(bench.held(), "10.0.0.1=b");
}

#[test]
fn a_restart_of_a_nas_ends_its_earlier_sessions_and_no_others() {
    let mut bench = Bench::new();
    bench.send(add("a/n/1", "10.0.0.1", 0)).send(add("b/m/1", "10.0.0.2", 0)).send(add("c", "10.0.0.3", 0));
    bench.at(110).send(add("d/n/1", "10.0.0.4", 0)).at(120).late(&Event::Reset { nas: "n".to_owned() }, 20);
    assert_eq!(bench.held(), "10.0.0.2=b 10.0.0.3=c 10.0.0.4=d");
}

#[test]
fn an_address_that_goes_to_a_stranger_leaves_its_home_and_is_not_kept() {
    let mut bench = Bench::new();
    bench.send(add("a", "10.0.0.1 10.0.0.2", 0)).at(1);
    assert_eq!(bench.late(&add("stranger/n/1", "10.0.0.1", 0), 0), Reply::Ignored("unknown".to_owned()));
    assert_eq!(bench.late(&remove("stranger/n/1", ""), 0), Reply::Ignored("unknown".to_owned()));
    assert_eq!((bench.held().as_str(), bench.table.snapshot().count()), ("10.0.0.2=a", 1));
}

#[test]
fn without_sessions_a_removal_takes_only_what_the_home_still_holds() {
    let mut bench = Bench::new();
    bench.send(add("a", "10.0.0.1", 0)).send(add("a", "10.0.0.2 10.0.0.3", 0)).send(add("b", "10.0.0.1", 0));
    assert_eq!(bench.send(remove("a", "10.0.0.1 10.0.0.2")).held(), "10.0.0.1=b 10.0.0.3=a");
    assert_eq!(bench.send(remove("a", "")).held(), "10.0.0.1=b");
}

#[test]
fn a_home_sheds_its_oldest_address_and_a_full_table_refuses_only_new_ones() {
    let mut bench = Bench::new();
    for number in (0..=MAX_PER_HOME).rev() {
        bench.at(100 - number as i64).send(add("a", &format!("10.0.0.{number}"), 0));
    }
    let expected: Vec<String> = (0..MAX_PER_HOME).map(|number| format!("10.0.0.{number}=a")).collect();
    assert_eq!(bench.held(), expected.join(" "));

    let lease = Lease { holder: holder("b"), began_ms: 0, confirmed_ms: 0, expires_ms: i64::MAX };
    for number in MAX_PER_HOME..MAX_ADDRESSES {
        bench.table.apply(Change::Hold(
            prefixes(&format!("10.1.{}.{}", number / 256, number % 256))[0],
            lease.clone(),
        ));
        bench.table.apply(Change::End(holder(&format!("b/n/{number}")), number as i64));
    }
    assert!(matches!(bench.late(&add("c", "10.2.0.1", 0), 0), Reply::Failed(why) if why.contains("40000")));
    bench.send(add("c", "10.0.0.1", 0)).send(add("a", "10.0.0.2", 0));
    assert_eq!(bench.table.leases().len(), MAX_ADDRESSES);
    assert!((MAX_ENDED / 2..=MAX_ENDED).contains(&(bench.table.snapshot().count() - MAX_ADDRESSES)));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    /// Each step, ten seconds after the last, ends the session on an address or reports on it, and may start
    /// a new one there. Each request arrives once or twice, up to 50 s late.
    #[test]
    fn accounting_in_any_order_ends_with_the_live_sessions_and_the_journal_replays_it(
        steps in prop::collection::vec(
            (0..4_usize, 0..6_u8, prop::array::uniform2(prop::collection::vec(0..50_u32, 1..3))),
            1..40,
        ),
    ) {
        let (mut live, mut requests) = ([const { None::<(String, u32)> }; 4], Vec::new());
        for ((place, home, [first, second]), now) in steps.into_iter().zip((100..).step_by(10)) {
            let address = format!("10.0.0.{place}");
            let mut post = |event: Event, at: u32, delays: Vec<u32>| {
                requests.extend(delays.into_iter().map(|delay| (at + delay, delay, event.clone())));
            };
            match live[place].take() {
                Some((who, began)) if home == 4 => {
                    post(add(&who, &address, now - began), now, first);
                    live[place] = Some((who, began));
                }
                Some((who, _)) => post(remove(&who, ""), now, first),
                None => {}
            }
            if home < 4 {
                let who = format!("{home}/n/{now}");
                post(add(&who, &address, 0), now + 2, second);
                live[place] = Some((who, now + 2));
            }
        }
        requests.sort_by_key(|(arrival, ..)| *arrival);
        let mut bench = Bench::new();
        for (arrival, delay, event) in requests {
            bench.at(arrival.into()).late(&event, delay);
        }
        let holders: Vec<_> = bench.table.leases().values().map(|lease| lease.holder.clone()).collect();
        prop_assert_eq!(holders, live.iter().flatten().map(|(who, _)| holder(who)).collect::<Vec<_>>());
        let replayed = journal::parse(&bench.file).unwrap();
        prop_assert_eq!(replayed.leases(), bench.table.leases());
        prop_assert_eq!(journal::parse(&journal::snapshot(&bench.table)).unwrap(), bench.table);
    }

    #[test]
    fn whatever_a_nas_calls_a_user_or_a_session_makes_a_valid_request(
        texts in prop::array::uniform2(prop::collection::vec(any::<u8>(), 0..=253)),
    ) {
        let [home, session] = texts.map(|bytes| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>());
        let words = format!("status=1 home={home} session={session} nas=::1 addresses=10.0.0.1");
        let request = radius::parse(words.split(' ')).unwrap().unwrap();
        prop_assert_eq!(message::parse(&serde_json::to_vec(&request).unwrap()).unwrap(), request);
    }
}

#[test]
fn an_address_file_of_format_1_opens_even_if_a_crash_cut_it_short() {
    let table = journal::parse(SAMPLE.as_bytes()).unwrap();
    let mut bench = Bench { table, file: Vec::new(), now_s: 1_800_000_401 };
    assert_eq!(bench.held(), "100.64.0.7=ana 2001:db8:7::/56=joão");
    assert!(matches!(bench.late(&add("rui/192.0.2.1/81a00002", "100.64.0.8", 390), 0), Reply::Ignored(_)));
    assert_eq!(bench.at(1_800_003_600).held(), "100.64.0.7=ana");
    for end in SAMPLE.find('\n').unwrap() + 1..SAMPLE.len() {
        let cut = &SAMPLE.as_bytes()[..end];
        let whole_lines = &cut[..=cut.iter().rposition(|byte| *byte == b'\n').unwrap()];
        assert_eq!(journal::parse(cut).unwrap(), journal::parse(whole_lines).unwrap());
    }
    for (text, message) in [
        (SAMPLE.replace("addresses\":1", "addresses\":2"), "it has format 2"),
        (SAMPLE.replace("free", "fre"), "line 5 is damaged"),
        (SAMPLE.replace("ana", &"a".repeat(5_000)), "line 2 is longer"),
        ("name,prefixes,plan\n".to_owned(), "not an enforcer's address file"),
    ] {
        assert!(journal::parse(text.as_bytes()).unwrap_err().to_string().contains(message), "{message}");
    }
}

#[test]
fn accounting_is_read_without_its_placeholders() {
    let parse = |words: &str| radius::parse(words.split(' ')).map_err(|error| error.to_string());
    let update = |event, delay_s| Ok(Some(Request::Update { event, delay_s }));
    let addresses = "255.255.255.254,0.0.0.0,::/0,,fe80::/64,2001:db8::7/64,2001:db8:1::/56,10.0.0.1";
    assert_eq!(
        parse(&format!(
            "status=3 home=61 segment= nas=n session=31 addresses={addresses} age=9 delay=2 lifetime=3600"
        )),
        update(add("a/n/1", "2001:db8::/64 2001:db8:1::/56 10.0.0.1", 9), 2)
    );
    assert_eq!(
        parse("status=2 home=61 nas=n session=31 addresses=10.0.0.1 delay="),
        update(remove("a/n/1", ""), 0)
    );
    assert_eq!(parse("status=8 home= nas=n"), update(Event::Reset { nas: "n".to_owned() }, 0));
    assert_eq!((parse("status=15"), parse("status=")), (Ok(None), Ok(None)));
    for (words, message) in [
        ("home=61", "`status` is missing"),
        ("status=Start", "`status` is no number"),
        ("status=1 home=ana", "`home` is not up to 253 bytes in hex"),
        ("status=1 status=2", "given twice"),
        ("status=1 user=61", "`user=61` is not KEY=VALUE"),
    ] {
        assert!(parse(words).unwrap_err().contains(message), "{words}");
    }
}

#[test]
fn a_hook_is_told_what_is_wrong() {
    let folder = tempfile::TempDir::new().unwrap();
    let address = |words: &str| {
        program(folder.path(), &[vec!["address", "--socket", "socket"], words.split(' ').collect()].concat())
    };
    fail(address("add a 10.0.0.1"), "no enforcer runs with this --socket");
    fail(address("radius status=7 nas=n"), "no enforcer runs with this --socket");
    fail(address(&format!("add a{}", " 10.0.0.1".repeat(17))), "a home can have 16 addresses");
    fail(address(&format!("add --session {} a 10.0.0.1", "x".repeat(65))), "give up to 64 bytes");
    fail(address(&format!("add {} 10.0.0.1", "x".repeat(9_000))), "a request can have 8192 bytes");
    for (text, message) in [
        ("10.0.0.256", "cannot read `10.0.0.256`"),
        ("10.0.0.7/24", "write 10.0.0.7 or 10.0.0.0/24"),
        ("10.0.0.0/8", "too wide for a home"),
        ("0.0.0.0", "cannot be a home's address"),
    ] {
        assert!(text.parse::<Prefix>().unwrap_err().to_string().contains(message), "{text}");
    }
}
