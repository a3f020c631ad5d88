//! Builds repositories from small packages and throwaway keys, and has other programs judge them.

use std::{
    collections::BTreeMap,
    os::unix::fs::{PermissionsExt, symlink},
    process::Command,
    sync::Once,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use sha2::{Digest, Sha256, Sha512};
use tempfile::TempDir;

use super::{
    adb_reader::{Database, blocks},
    *,
};
use crate::{
    package::{adb, samples, sha256, write_sums},
    shell::capture,
};

const ARCHES: [&str; 2] = ["mips_24kc", "x86_64"];

/// A folder with `keys` and `dist`.
struct Site {
    top: TempDir,
    version: String,
}

impl Site {
    fn new() -> Self {
        static TOOLS: Once = Once::new();
        TOOLS.call_once(|| setup::signers().unwrap());
        let top = TempDir::new().unwrap();
        let dist = top.path().join("dist");
        fs::create_dir(&dist).unwrap();
        let [version, _] = ARCHES.map(|arch| samples::for_openwrt(&dist, arch).unwrap());
        samples::for_debian(&dist, "amd64", "1.0").unwrap();
        new_keys(&top.path().join("keys")).unwrap();
        Self { top, version }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.top.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    fn build_with(&self, keys: PathBuf) -> Result<()> {
        run(&Options { keys, gpg_key: None, dist: Some(self.path("dist")) })
    }

    fn build(&self) -> Result<()> {
        self.build_with(self.path("keys"))
    }

    fn sh(&self, script: &str) -> Result<Vec<u8>> {
        capture(Command::new("sh").current_dir(&self.top).env("LC_ALL", "C").args(["-ec", script]))
    }

    /// Runs apt-get with no lists yet, and with none of this machine's settings or state.
    fn update_and_download(&self, key: &str) -> Result<Vec<u8>> {
        self.sh("rm -rf apt *.deb; mkdir -p apt/etc/apt/apt.conf.d apt/var/lib/apt/lists apt/var/cache/apt")?;
        let top = self.top.path().display();
        let settings = format!(
            r#"Dir "{top}/apt"; Dir::State::status "/dev/null"; APT::Architecture "amd64"; APT::Sandbox::User "root";"#
        );
        self.write("apt/config", settings + "\n");
        let source = format!("deb [signed-by={top}/{key}] copy:{top}/dist/repositories/apt ./\n");
        self.write("apt/etc/apt/sources.list", source);
        self.sh("export APT_CONFIG=apt/config; apt-get update >&2; apt-get download ownband >&2; cat *.deb")
    }

    /// Every name in `dist`, and the checksum of every file in the output.
    fn snapshot(&self) -> Vec<u8> {
        self.sh("ls -A dist; find dist/repositories -type f -exec sha256sum {} + | sort").unwrap()
    }
}

#[track_caller]
fn assert_fails<T>(result: Result<T>, words: &[&str]) {
    let error = format!("{:#}", result.err().expect("it must fail"));
    assert!(words.iter().all(|word| error.contains(word)), "{words:?} are not all in: {error}");
}

#[test]
fn apt_takes_the_newest_package_and_refuses_tampering_and_other_keys() {
    const KEY: &str = "dist/repositories/apt/ownband.asc";
    let site = Site::new();
    samples::for_debian(&site.path("dist"), "amd64", "1.1").unwrap();
    samples::for_debian(&site.path("dist"), "arm64", "1.2").unwrap();
    site.build().unwrap();
    assert_eq!(site.update_and_download(KEY).unwrap(), site.read("dist/amd64-1.1.deb"));

    site.sh("cp -r dist/repositories/apt whole").unwrap();
    for (change, complaint) in [
        ("sed -i s/Label:.O/Label:\\ X/ InRelease", "signature"),
        ("sed -i s/sample/simple/ Packages; rm Packages.gz", "Hash Sum mismatch"),
        ("cp ownband_1.0_amd64.deb ownband_1.1_amd64.deb", "Failed to fetch"),
    ] {
        site.sh(&format!("cp whole/* dist/repositories/apt; cd dist/repositories/apt; {change}")).unwrap();
        assert_fails(site.update_and_download(KEY), &[complaint]);
    }

    fs::remove_file(site.path("keys/apt.asc")).unwrap();
    new_keys(&site.path("keys")).unwrap();
    site.build().unwrap();
    assert_fails(site.update_and_download("whole/ownband.asc"), &["is not signed"]);
}

#[test]
fn openssl_verifies_opkgs_index_with_the_key_that_its_signature_names() {
    /// This DER comes before the point in an Ed25519 public key.
    const ED25519: [u8; 12] = [0x30, 0x2a, 0x30, 5, 6, 3, 0x2b, 0x65, 0x70, 3, 0x21, 0];
    const VERIFY: &str =
        "openssl pkeyutl -verify -rawin -pubin -keyform DER -inkey key -sigfile sig -in index";
    let site = Site::new();
    site.build().unwrap();
    let decode = |name: &str| BASE64_STANDARD.decode(site.text(name).lines().nth(1).unwrap()).unwrap();
    for arch in ARCHES {
        let folder = format!("dist/repositories/opkg/{arch}");
        let signature = decode(&format!("{folder}/Packages.sig"));
        let fingerprint: String = signature[2..10].iter().map(|byte| format!("{byte:02x}")).collect();
        site.write("key", [&ED25519, &decode(&format!("{folder}/../{fingerprint}"))[10..]].concat());
        site.write("sig", &signature[10..]);
        site.sh(&format!("zcat {folder}/Packages.gz > index; cmp index {folder}/Packages; {VERIFY}"))
            .unwrap();

        let (index, ipk) = (site.text("index"), site.read(&format!("dist/{arch}.ipk")));
        let fields: BTreeMap<_, _> = index.lines().filter_map(|line| line.split_once(": ")).collect();
        assert_eq!(site.read(&format!("{folder}/{}", fields["Filename"])), ipk);
        assert_eq!((fields["SHA256sum"], fields["Size"]), (&*sha256(&ipk), &*ipk.len().to_string()));
        assert_eq!((fields["Architecture"], fields["Version"]), (arch, &*site.version));
        assert!(site.sh(&format!("echo >> index; {VERIFY}")).is_err());
    }
}

#[test]
fn an_opkg_index_avoids_the_lengths_that_old_usign_gets_wrong() {
    let lengths = [173, 174, 175, 176].map(|len| opkg::padded("x".repeat(len)).len());
    assert_eq!(lengths, [173, 176, 176, 176]);
}

#[test]
fn openssl_verifies_apks_index_which_has_each_packages_hash() {
    const VERIFY: &str =
        "openssl dgst -sha512 -verify dist/repositories/apk/ownband.pem -signature sig signed";
    let site = Site::new();
    site.build().unwrap();
    let point =
        site.sh("openssl pkey -pubin -in dist/repositories/apk/ownband.pem -outform DER | tail -c 65");
    let header = [&[0, 4], &Sha512::digest(point.unwrap())[..16]].concat();
    for arch in ARCHES {
        let folder = format!("dist/repositories/apk/{arch}");
        let file = inflate::deflate(&site.read(&format!("{folder}/packages.adb"))[4..]).unwrap();
        let [(0, index), (1, signature)] = blocks(file.strip_prefix(b"ADB.indx").unwrap()).unwrap()[..]
        else {
            panic!("an index is a database and a signature")
        };
        site.write("sig", signature.strip_prefix(&header[..]).unwrap());
        for (database, is_valid) in [(index, true), (&index[1..], false)] {
            site.write("signed", [&b"indx"[..], &header, &Sha512::digest(database)].concat());
            assert_eq!(site.sh(VERIFY).is_ok(), is_valid);
        }

        let apk = site.read(&format!("{folder}/ownband-{}.apk", site.version));
        assert_eq!(apk, site.read(&format!("dist/{arch}.apk")));
        let index = Database(index);
        let at =
            |path: &[usize]| path.iter().fold(index.top().unwrap(), |list, n| index.field(list, *n).unwrap());
        let hash = Sha256::digest(apk::describe(Path::new(""), &apk).unwrap().1);
        assert_eq!(index.blob(at(&[2, 1, 3])).unwrap(), &hash[..]);
        assert_eq!(index.blob(at(&[2, 1, 5])).unwrap(), arch.as_bytes());
        assert_eq!((at(&[2, 1, 13]) & adb::OFFSET) as usize, apk.len());
        assert_eq!(index.blob(at(&[2, 1, 15, 1, 1])).unwrap(), b"kmod-sched-bpf");
    }
}

#[test]
fn a_missing_or_wrong_key_is_named_and_the_earlier_output_stays() {
    let site = Site::new();
    site.build().unwrap();
    let before = site.snapshot();
    site.sh("cp -r keys whole").unwrap();
    for (change, words) in [
        ("rm opkg.sec", ["opkg.sec", "is missing"]),
        ("cp apk.pem opkg.sec", ["opkg.sec", "another format"]),
        ("cat ../dist/repositories/opkg/???????????????? > opkg.sec", ["opkg.sec", "public key"]),
        ("cp ../dist/repositories/apk/ownband.pem apk.pem", ["apk.pem", "secret P-256 key"]),
        ("openssl ecparam -name secp384r1 -genkey > apk.pem", ["apk.pem", "another algorithm or curve"]),
        ("rm apt.asc", ["apt.asc", "is missing"]),
        ("cp ../dist/repositories/apt/ownband.asc apt.asc", ["apt.asc", "no secret key"]),
    ] {
        site.sh(&format!("cp whole/* keys; cd keys; {change}")).unwrap();
        assert_fails(site.build(), &words);
        assert_eq!(site.snapshot(), before);
    }
}

#[test]
fn a_damaged_package_or_an_empty_dist_is_named_and_the_earlier_output_stays() {
    let site = Site::new();
    site.build().unwrap();
    let before = site.snapshot();
    for name in ["dist/x86_64.ipk", "dist/x86_64.apk", "dist/amd64-1.0.deb"] {
        let whole = site.read(name);
        let mut flipped = whole.clone();
        flipped[whole.len() - 80] ^= 0x55;
        for damaged in [&[], &whole[..whole.len() - 40], &flipped] {
            site.write(name, damaged);
            assert_fails(site.build(), &[name, "is damaged"]);
        }
        site.write(name, whole);
    }
    assert_eq!(site.snapshot(), before);

    write_sums(&site.path("dist")).unwrap();
    site.sh("cp dist/x86_64.ipk dist/copy.ipk").unwrap();
    assert_fails(site.build(), &["copy.ipk", "the same name"]);
    site.sh("rm dist/copy.ipk; echo >> dist/x86_64.apk").unwrap();
    assert_fails(site.build(), &["x86_64.apk", "does not match SHA256SUMS"]);
    site.sh("rm dist/*.?pk dist/*.deb").unwrap();
    assert_fails(site.build(), &["has no packages"]);
    assert!(site.path("dist/repositories/apt/InRelease").exists());
}

#[test]
fn keys_stay_private_and_out_of_the_checkout_and_the_output() {
    let site = Site::new();
    let before = site.sh("cat keys/*").unwrap();
    new_keys(&site.path("keys")).unwrap();
    assert!(site.sh("cat keys/*").unwrap() == before, "a key was overwritten");
    for name in ["keys", "keys/opkg.sec", "keys/apk.pem", "keys/apt.asc"] {
        assert_eq!(fs::metadata(site.path(name)).unwrap().permissions().mode() & 0o077, 0);
    }
    site.build().unwrap();
    assert!(site.sh("grep -ri 'private key\\|secret key' dist/repositories").is_err());

    symlink(shell::root(), site.path("link")).unwrap();
    assert_fails(site.build_with(site.path("link/keys")), &["could get committed"]);
    assert_fails(site.build_with(site.path("dist/repositories")), &["could get published"]);
    site.sh("mv keys/apk.pem dist; ln -s ../dist/apk.pem keys").unwrap();
    assert_fails(site.build(), &["apk.pem", "could get published"]);
}
