//! The page in Chinese and in the dark, with a group whose name tries to be markup.

use lab::{Downloads, Family, TV_MAC, Web};
use serde_json::json;

use crate::{
    page::url,
    phone::Phone,
    rig::*,
    script::{LAPTOP_MAC, Script},
};

/// It has markup, a placeholder, backticks, and what a path must escape.
const GROUP: &str = "<img/src=x onerror=alert(1)>{name}`$&`%?#";

#[test]
fn it_speaks_the_browsers_chinese_and_a_groups_name_stays_text() {
    let lab = lab();
    let config = format!("{SLOW}quota: {{size: 50GB, per: month, then: pause}}");
    let (_web, daemon) = (Web::start(&lab.server).unwrap(), start(&lab, &config));
    let (script, phone) = (Script::new(&lab.laptop, &daemon), Phone::start(&lab, true));
    let _film = Downloads::start(&lab.tv, Family::V4, "a.nflxvideo.net", 1).unwrap();
    let language = || phone.browser.evaluate("document.documentElement.lang").unwrap();
    let see = |name: &str, words: &[&str]| {
        phone.see(&format!("chinese-{name}"), words);
        assert_eq!(phone.browser.evaluate("document.querySelectorAll('img').length").unwrap(), 0);
    };
    let see_sheet = |button: &str, name: &str, words: &[&str], last: &str| {
        phone.press(button);
        see(name, words);
        phone.press(last);
    };
    phone.browser.set_language("zh-CN,en").unwrap();
    phone.browser.open(&url("#/controls")).unwrap();
    phone.browser.enter("//input[@type='password']", &daemon.password().unwrap()).unwrap();
    phone.write("新建分组", &format!("{GROUP}\n"));
    phone.tap("//*[@id='members']/label[contains(., '192.168.77.10')]");
    see_sheet("添加就寝时间或规则", "rule", &["新规则", "周日"], "保存");
    see_sheet("设置配额", "quota", &["用完后限速"], "取消");
    see("group", &[&format!("分组“{GROUP}” · 周日至周四 21:30 至 07:00")]);
    assert_eq!(language(), "zh-Hans");

    phone.press("管控");
    see("controls", &[GROUP, "每月 50 GB", "中文由模型翻译"]);
    phone.choose("未知设备自动加入", GROUP);
    see("default-group", &[&format!("新设备将加入“{GROUP}”")]);
    phone.press("取消");
    phone.press("当前");
    see("now", &[GROUP, "设为优先"]);
    script.change("PATCH", &format!("/devices/{LAPTOP_MAC}"), json!({"group": GROUP}));
    phone.tap("//*[@class='chips']/button");
    see("pause", &[GROUP, "直到手动更改"]);
    phone.press("取消");

    phone.browser.open(&url(&format!("#/device/{TV_MAC}"))).unwrap();
    see_sheet("更正", "correction", &["是什么？"], "视频和音乐");
    see("device", &[&format!("打开“{GROUP}”")]);
    phone.press("优先级");
    see("priorities", &["更正记录"]);
    phone.press("历史");
    phone.press("账单周期");
    see("history", &["月1日", "导出为 CSV"]);

    script.change("POST", "/rules", json!({"group": GROUP, "pause": true}));
    phone.press("退出登录");
    see("visitor", &["此设备已暂停上网", &format!("针对分组“{GROUP}”的规则：始终。")]);
    phone.press("English");
    phone.see("visitor-odd-name", &[&format!("A rule for the group “{GROUP}”: Always.")]);
    assert_eq!(language(), "en");
}
