# The apps that Ownband knows without being told. It is built into the binary,
# and has the form of a config's `apps` section.
#
# An app matches by any of `domains`, `networks`, `ports` and `protocols`;
# docs/classification.md says which wins. A domain stands for itself and every
# name under it.
#
# List only what belongs to one service, never a shared CDN's or cloud's whole
# domain, and list nothing twice.
#
# The file is model-written, from general knowledge and vendors' published
# lists. Services move their hosts, so an entry can be incomplete or out of date.

# Known by their packets
bittorrent: {category: download, protocols: [bittorrent, utp, dht]}
call: {category: realtime, protocols: [stun, rtp]}
dns: {category: realtime, protocols: [dns]}
ssh: {category: realtime, protocols: [ssh], ports: [tcp/22]}
wireguard: {category: other, protocols: [wireguard]}

# Video: worldwide
youtube: {category: streaming, domains: [youtube.com, youtu.be, googlevideo.com, ytimg.com, youtube-nocookie.com, youtubei.googleapis.com, youtube.googleapis.com, youtubekids.com, yt3.ggpht.com, yt3.googleusercontent.com]}
netflix: {category: streaming, domains: [netflix.com, netflix.net, nflxvideo.net, nflximg.net, nflximg.com, nflxext.com, nflxso.net], networks: [23.246.0.0/18, 37.77.184.0/21, 45.57.0.0/17, 64.120.128.0/17, 66.197.128.0/17, 108.175.32.0/20, 185.2.220.0/22, 185.9.188.0/22, 192.173.64.0/18, 198.38.96.0/19, 198.45.48.0/20, 208.75.76.0/22, "2620:10c:7000::/44", "2a00:86c0::/32"]}
prime-video: {category: streaming, domains: [primevideo.com, amazonvideo.com, aiv-cdn.net, aiv-delivery.net, pv-cdn.net, atv-ps.amazon.com, atv-ext.amazon.com, atv-ps-eu.amazon.co.uk, atv-ps-fe.amazon.co.jp, avodmp4s3ww-a.akamaihd.net]}
disney-plus: {category: streaming, domains: [disneyplus.com, disney-plus.net, dssott.com, dssedge.com, bamgrid.com, disneystreaming.com]}
apple-tv: {category: streaming, domains: [tv.apple.com, hls.itunes.apple.com, hls-svod.itunes.apple.com, play-edge.itunes.apple.com]}
hbo-max: {category: streaming, domains: [hbomax.com, max.com, h264.io, hbo.com, hbomaxcdn.com]}
paramount-plus: {category: streaming, domains: [paramountplus.com, pplusstatic.com, cbsaavideo.com, cbsivideo.com]}
discovery-plus: {category: streaming, domains: [discoveryplus.com, discoveryplus.in, disco-api.com]}
crunchyroll: {category: streaming, domains: [crunchyroll.com, crunchyrollcdn.com, crunchyrollsvc.com, vrv.co]}
twitch: {category: streaming, domains: [twitch.tv, ttvnw.net, jtvnw.net, live-video.net, twitchcdn.net, twitchsvc.net]}
kick: {category: streaming, domains: [kick.com]}
vimeo: {category: streaming, domains: [vimeo.com, vimeocdn.com, vod-progressive.akamaized.net]}
dailymotion: {category: streaming, domains: [dailymotion.com, dmcdn.net, dai.ly]}
rumble: {category: streaming, domains: [rumble.com, rmbl.ws]}
plex: {category: streaming, domains: [plex.tv, plex.direct], ports: [tcp/32400]}
mubi: {category: streaming, domains: [mubi.com, mubicdn.net]}
viki: {category: streaming, domains: [viki.com, viki.io]}

# Video: the Americas
hulu: {category: streaming, domains: [hulu.com, hulustream.com, huluim.com]}
peacock: {category: streaming, domains: [peacocktv.com]}
tubi: {category: streaming, domains: [tubitv.com, tubi.tv, tubi.io, tubi.video]}
roku: {category: streaming, domains: [roku.com]}
starz: {category: streaming, domains: [starz.com]}
pbs: {category: streaming, domains: [pbs.org, pbskids.org]}
crave: {category: streaming, domains: [crave.ca]}
cbc-gem: {category: streaming, domains: [gem.cbc.ca]}
globoplay: {category: streaming, domains: [globoplay.globo.com, globoplay.com, video.globo.com]}
vix: {category: streaming, domains: [vix.com, vix.tv]}
claro-video: {category: streaming, domains: [clarovideo.com, clarovideo.net]}

# Video: Europe
bbc-iplayer: {category: streaming, domains: [open.live.bbc.co.uk, ibl.api.bbci.co.uk, bbcfmt.s.llnwi.net, bidi.net.uk, vod-dash-uk-live.akamaized.net, vod-hls-uk-live.akamaized.net, vs-cmaf-push-uk-live.akamaized.net, vs-hls-push-uk-live.akamaized.net]}
itvx: {category: streaming, domains: [itv.com, itvstatic.com]}
channel-4: {category: streaming, domains: [channel4.com, c4assets.com]}
now-tv: {category: streaming, domains: [nowtv.com, nowtv.it, wowtv.de]}
sky: {category: streaming, domains: [skycdp.com, skygo.sky.com, skyshowtime.com]}
ard: {category: streaming, domains: [ardmediathek.de, ard-mcdn.de, daserste.de]}
zdf: {category: streaming, domains: [zdf.de, nrodlzdf-a.akamaihd.net, rodlzdf-a.akamaihd.net, zdfvod.akamaized.net]}
joyn: {category: streaming, domains: [joyn.de, joyn.at]}
rtl-plus: {category: streaming, domains: [plus.rtl.de, tvnow.de]}
arte: {category: streaming, domains: [arte.tv, arteptweb-a.akamaihd.net]}
france-tv: {category: streaming, domains: [france.tv, ftven.fr]}
tf1: {category: streaming, domains: [tf1.fr]}
canal-plus: {category: streaming, domains: [canalplus.com, canal-plus.com, canalplus-cdn.net]}
raiplay: {category: streaming, domains: [raiplay.it, mediapolis.rai.it, mediapolisvod.rai.it]}
mediaset: {category: streaming, domains: [mediaset.it, mediaset.net]}
rtve: {category: streaming, domains: [rtve.es]}
movistar-plus: {category: streaming, domains: [movistarplus.es]}
npo: {category: streaming, domains: [npo.nl, npostart.nl, npoplayer.nl]}
viaplay: {category: streaming, domains: [viaplay.com, viaplay.se, viaplay.no, viaplay.dk, viaplay.fi, viaplay.tv]}
svt-play: {category: streaming, domains: [svtplay.se, video.svt.se]}
nrk: {category: streaming, domains: [tv.nrk.no, psapi.nrk.no]}
tvp: {category: streaming, domains: [tvp.pl]}
megogo: {category: streaming, domains: [megogo.net]}

# Video: Russia
kinopoisk: {category: streaming, domains: [kinopoisk.ru, ott.yandex.ru, ott.yandex.net, strm.yandex.ru, strm.yandex.net]}
rutube: {category: streaming, domains: [rutube.ru, rutubelist.ru, rtbcdn.ru]}
vk-video: {category: streaming, domains: [vkvideo.ru, vkuservideo.net, vkuser.net]}
ivi: {category: streaming, domains: [ivi.ru, ivi.tv]}
okko: {category: streaming, domains: [okko.tv, playfamily.ru]}

# Video: India
jiohotstar: {category: streaming, domains: [hotstar.com, hotstarext.com, hotstar-cdn.net, jiohotstar.com, jiocinema.com]}
sonyliv: {category: streaming, domains: [sonyliv.com]}
zee5: {category: streaming, domains: [zee5.com, zee5vod.akamaized.net]}
mx-player: {category: streaming, domains: [mxplayer.in, mxplay.com]}

# Video: China
bilibili: {category: streaming, domains: [bilibili.com, bilibili.tv, bilivideo.com, bilivideo.cn, hdslb.com, biliapi.net, biliapi.com, upos-hz-mirrorakam.akamaized.net]}
iqiyi: {category: streaming, domains: [iqiyi.com, iq.com, qiyi.com, iqiyipic.com, 71edge.com]}
youku: {category: streaming, domains: [youku.com, youku.tv, ykimg.com]}
tencent-video: {category: streaming, domains: [v.qq.com, video.qq.com, wetv.vip, wetvinfo.com]}
mango-tv: {category: streaming, domains: [mgtv.com, hitv.com, hunantv.com]}
douyu: {category: streaming, domains: [douyu.com, douyucdn.cn, douyucdn2.cn]}
huya: {category: streaming, domains: [huya.com, msstatic.com]}

# Video: Japan and Korea
niconico: {category: streaming, domains: [nicovideo.jp, nimg.jp, dmc.nico]}
abema: {category: streaming, domains: [abema.tv, abema.io, abema-tv.com, linear-abematv.akamaized.net, vod-abematv.akamaized.net, ds-linear-abematv.akamaized.net, ds-vod-abematv.akamaized.net]}
tver: {category: streaming, domains: [tver.jp]}
u-next: {category: streaming, domains: [unext.jp, nxtv.jp]}
hulu-japan: {category: streaming, domains: [hulu.jp, happyon.jp]}
tving: {category: streaming, domains: [tving.com]}
wavve: {category: streaming, domains: [wavve.com, pooq.co.kr]}
coupang-play: {category: streaming, domains: [coupangplay.com, coupangstreaming.com]}
soop: {category: streaming, domains: [sooplive.co.kr, sooplive.com, afreecatv.com]}
chzzk: {category: streaming, domains: [chzzk.naver.com]}

# Video: South-East Asia and Oceania
viu: {category: streaming, domains: [viu.com, vuclip.com]}
vidio: {category: streaming, domains: [vidio.com, vidiocdn.com]}
trueid: {category: streaming, domains: [trueid.net]}
fpt-play: {category: streaming, domains: [fptplay.vn, fptplay.net]}
stan: {category: streaming, domains: [stan.com.au, stan.video]}
abc-iview: {category: streaming, domains: [iview.abc.net.au]}
nine-now: {category: streaming, domains: [9now.com.au]}
seven-plus: {category: streaming, domains: [7plus.com.au]}
binge: {category: streaming, domains: [binge.com.au]}
tvnz: {category: streaming, domains: [tvnz.co.nz]}

# Video: the Middle East and Africa
shahid: {category: streaming, domains: [shahid.net, shahid.mbc.net]}
osn-plus: {category: streaming, domains: [osnplus.com, osn.com]}
starzplay: {category: streaming, domains: [starzplay.com, starzplayarabia.com]}
aparat: {category: streaming, domains: [aparat.com]}
showmax: {category: streaming, domains: [showmax.com]}
dstv: {category: streaming, domains: [dstv.com]}

# Live TV and sport
pluto-tv: {category: streaming, domains: [pluto.tv, plutotv.net]}
sling: {category: streaming, domains: [sling.com, movetv.com]}
fubo: {category: streaming, domains: [fubo.tv]}
directv: {category: streaming, domains: [directv.com, dtvcdn.com, directvgo.com]}
philo: {category: streaming, domains: [philo.com]}
samsung-tv-plus: {category: streaming, domains: [samsungtvplus.com, samsungcloud.tv]}
zattoo: {category: streaming, domains: [zattoo.com, zahs.tv]}
waipu: {category: streaming, domains: [waipu.tv, wpstr.tv]}
molotov: {category: streaming, domains: [molotov.tv]}
jiotv: {category: streaming, domains: [jiotv.com, jiotv.cdn.jio.com, jiotvmblive.cdn.jio.com]}
dazn: {category: streaming, domains: [dazn.com, indazn.com, dazn-api.com, daznedge.net]}
espn: {category: streaming, domains: [espn.com, espncdn.com]}
mlb: {category: streaming, domains: [mlb.com, mlbstatic.com]}
f1-tv: {category: streaming, domains: [f1tv.formula1.com, ott-video-cf.formula1.com]}
kayo: {category: streaming, domains: [kayosports.com.au]}
bein: {category: streaming, domains: [beinsports.com, bein.com, tod.tv]}

# Music, radio and podcasts
spotify: {category: streaming, domains: [spotify.com, scdn.co, spotifycdn.com, pscdn.co, audio-ak-spotify-com.akamaized.net, audio4-ak-spotify-com.akamaized.net, audio-akp-spotify-com.akamaized.net, heads-ak-spotify-com.akamaized.net], ports: [tcp/4070]}
apple-music: {category: streaming, domains: [music.apple.com, aod.itunes.apple.com, aod-ssl.itunes.apple.com, audio-ssl.itunes.apple.com, mvod.itunes.apple.com]}
amazon-music: {category: streaming, domains: [music.amazon.com, music.amazon.co.uk, music.amazon.de, music.amazon.co.jp, music.amazon.in, music.a2z.com]}
deezer: {category: streaming, domains: [deezer.com, dzcdn.net]}
soundcloud: {category: streaming, domains: [soundcloud.com, sndcdn.com, soundcloud.cloud]}
tidal: {category: streaming, domains: [tidal.com, tidalhifi.com]}
qobuz: {category: streaming, domains: [qobuz.com, streaming-qobuz-std.akamaized.net]}
pandora: {category: streaming, domains: [pandora.com, p-cdn.com, p-cdn.us]}
siriusxm: {category: streaming, domains: [siriusxm.com]}
iheart: {category: streaming, domains: [iheart.com, ihrhls.com]}
tunein: {category: streaming, domains: [tunein.com, radiotime.com]}
bandcamp: {category: streaming, domains: [bandcamp.com, bcbits.com]}
audible: {category: streaming, domains: [audible.com, audible.co.uk, audible.de]}
jiosaavn: {category: streaming, domains: [jiosaavn.com, saavn.com, saavncdn.com]}
gaana: {category: streaming, domains: [gaana.com, gaanacdn.com]}
qq-music: {category: streaming, domains: [y.qq.com, qqmusic.qq.com, music.tc.qq.com]}
netease-music: {category: streaming, domains: [music.163.com, music.126.net]}
kugou: {category: streaming, domains: [kugou.com]}
melon: {category: streaming, domains: [melon.com, melon.co.kr]}
radiko: {category: streaming, domains: [radiko.jp]}
yandex-music: {category: streaming, domains: [music.yandex.ru, music.yandex.net, music.yandex.com]}
anghami: {category: streaming, domains: [anghami.com, anghcdn.co]}
boomplay: {category: streaming, domains: [boomplay.com, boomplaymusic.com]}
audiomack: {category: streaming, domains: [audiomack.com]}

# Calls
zoom: {category: realtime, domains: [zoom.us, zoom.com], networks: [134.224.0.0/16, 144.195.0.0/16, 147.124.96.0/19, 149.137.0.0/17, 159.124.0.0/16, 162.255.36.0/22, 170.114.0.0/16, 173.231.80.0/20, 198.251.128.0/17, 206.247.0.0/16, "2407:30c0::/32", "2620:123:2000::/40"], ports: [udp/8801-8810]}
teams: {category: realtime, domains: [teams.microsoft.com, teams.live.com, teams.cloud.microsoft, skype.com, lync.com], networks: [52.112.0.0/14, 52.122.0.0/15, "2603:1063::/38"]}
google-meet: {category: realtime, domains: [meet.google.com, meetings.googleapis.com, meetings.clients6.google.com, meet.turns.goog, workspace.turns.goog], networks: [74.125.250.0/24, 74.125.247.128/32, 142.250.82.0/24, "2001:4860:4864:5::/64", "2001:4860:4864:6::/64"], ports: [udp/19305-19309]}
webex: {category: realtime, domains: [webex.com, wbx2.com, ciscospark.com], networks: [62.109.192.0/18, 64.68.96.0/19, 66.114.160.0/20, 114.29.192.0/19, 150.253.128.0/17, 170.72.0.0/16, 170.133.128.0/18, 173.243.0.0/20]}
discord-voice: {category: realtime, domains: [discord.media], networks: [66.22.192.0/18]}
facetime: {category: realtime, domains: [facetime.apple.com], ports: [udp/16393-16402]}
signal-calls: {category: realtime, domains: [voip.signal.org]}
jitsi: {category: realtime, domains: [meet.jit.si, 8x8.vc]}
goto-meeting: {category: realtime, domains: [gotomeeting.com, gotowebinar.com]}
ringcentral: {category: realtime, domains: [ringcentral.com]}
tencent-meeting: {category: realtime, domains: [meeting.tencent.com, meeting.qq.com, voovmeeting.com]}
yandex-telemost: {category: realtime, domains: [telemost.yandex.ru, telemost.yandex.net]}
teamspeak: {category: realtime, ports: [udp/9987]}
vivox: {category: realtime, domains: [vivox.com]}
sip: {category: realtime, ports: [udp/5060, tcp/5060-5061]}
wifi-calling: {category: realtime, domains: [pub.3gppnetwork.org]}

# Social networks
facebook: {category: social, domains: [facebook.com, facebook.net, fbcdn.net, fbsbx.com, messenger.com, fb.com, fb.me, fb.watch]}
instagram: {category: social, domains: [instagram.com, cdninstagram.com, ig.me]}
threads: {category: social, domains: [threads.net, threads.com]}
tiktok: {category: social, domains: [tiktok.com, tiktokv.com, tiktokv.us, tiktokv.eu, tiktokcdn.com, tiktokcdn-us.com, tiktokcdn-eu.com, ttwstatic.com, ttlivecdn.com, musical.ly, muscdn.com, byteoversea.com, ibytedtos.com, ibyteimg.com]}
x: {category: social, domains: [x.com, twitter.com, twimg.com, t.co, pscp.tv]}
reddit: {category: social, domains: [reddit.com, redd.it, redditmedia.com, redditstatic.com]}
snapchat: {category: social, domains: [snapchat.com, sc-cdn.net, sc-static.net, sc-gw.com, snap.com]}
pinterest: {category: social, domains: [pinterest.com, pinimg.com, pin.it]}
linkedin: {category: social, domains: [linkedin.com, licdn.com, lnkd.in]}
bluesky: {category: social, domains: [bsky.app, bsky.social, bsky.network]}
mastodon: {category: social, domains: [mastodon.social, mastodon.online, joinmastodon.org]}
tumblr: {category: social, domains: [tumblr.com]}
imgur: {category: social, domains: [imgur.com]}
tinder: {category: social, domains: [tinder.com, gotinder.com]}
vk: {category: social, domains: [vk.com, vk.ru, vk.me, userapi.com, vkuseraudio.net]}
odnoklassniki: {category: social, domains: [ok.ru, odnoklassniki.ru, okcdn.ru, mycdn.me]}
douyin: {category: social, domains: [douyin.com, douyinvod.com, douyinpic.com, douyincdn.com, douyinstatic.com, iesdouyin.com, amemv.com]}
kuaishou: {category: social, domains: [kuaishou.com, kwai.com, kwai.net, kwaicdn.com, yximgs.com, gifshow.com, ksapisrv.com]}
weibo: {category: social, domains: [weibo.com, weibo.cn, weibocdn.com, sinaimg.cn]}
xiaohongshu: {category: social, domains: [xiaohongshu.com, xhscdn.com, xhslink.com]}
sharechat: {category: social, domains: [sharechat.com, mojapp.in]}
bigo-live: {category: social, domains: [bigo.tv, bigolive.tv]}

# Messaging
whatsapp: {category: social, domains: [whatsapp.com, whatsapp.net, wa.me]}
telegram: {category: social, domains: [telegram.org, t.me, telegram.me, telesco.pe, cdn-telegram.org], networks: [91.105.192.0/23, 91.108.4.0/22, 91.108.8.0/21, 91.108.16.0/21, 91.108.56.0/22, 149.154.160.0/20, 185.76.151.0/24, "2001:67c:4e8::/48", "2001:b28:f23c::/47", "2001:b28:f23f::/48", "2a0a:f280::/32"]}
signal: {category: social, domains: [signal.org, whispersystems.org]}
discord: {category: social, domains: [discord.com, discord.gg, discordapp.com, discordapp.net]}
slack: {category: social, domains: [slack.com, slack-edge.com, slack-files.com, slack-imgs.com, slack-msgs.com]}
viber: {category: social, domains: [viber.com]}
line: {category: social, domains: [line.me, line-apps.com, line-scdn.net, line.naver.jp]}
kakaotalk: {category: social, domains: [kakao.com, kakaocdn.net]}
wechat: {category: social, domains: [wechat.com, weixin.qq.com, wx.qq.com, servicewechat.com, wx.qlogo.cn, mmbiz.qpic.cn, finder.video.qq.com]}
zalo: {category: social, domains: [zalo.me, zaloapp.com, zadn.vn, zdn.vn]}
imo: {category: social, domains: [imo.im]}
threema: {category: social, domains: [threema.ch, threema.com]}
element: {category: social, domains: [element.io, matrix.org]}

# Games: platforms
steam: {category: realtime, domains: [steamserver.net, cm.steampowered.com], networks: [103.10.124.0/23, 103.28.54.0/24, 146.66.152.0/21, 155.133.224.0/19, 162.254.192.0/21, 185.25.180.0/22, 205.196.6.0/24, 208.64.200.0/22, 208.78.164.0/22, "2a01:bc80::/32"], ports: [udp/27015-27068, udp/4379-4380]}
xbox: {category: realtime, domains: [xboxlive.com], ports: [udp/3074, tcp/3074]}
playstation: {category: realtime, domains: [playstation.net]}
nintendo: {category: realtime, domains: [srv.nintendo.net, baas.nintendo.com]}
epic: {category: realtime, domains: [ol.epicgames.com, on.epicgames.com, epicgames.dev]}
battle-net: {category: realtime, domains: [actual.battle.net], ports: [tcp/1119, udp/1119, tcp/3724, udp/3724]}
riot: {category: realtime, domains: [pvp.net, rpg.riotgames.com], networks: [104.160.128.0/19, 162.249.72.0/21, 185.40.64.0/22, 192.207.0.0/24]}
ea: {category: realtime, domains: [gosredirector.ea.com, blazeredirector.ea.com, gameservices.ea.com], ports: [udp/3659]}
ubisoft: {category: realtime, domains: [ubiservices.ubi.com, upc.ubisoft.com]}
rockstar: {category: realtime, domains: [ros.rockstargames.com], ports: [udp/6672]}
playfab: {category: realtime, domains: [playfabapi.com]}
photon: {category: realtime, domains: [exitgames.com, photonengine.io], ports: [udp/5055-5056, udp/5058]}

# Games: titles
roblox: {category: realtime, domains: [gamejoin.roblox.com], networks: [128.116.0.0/17]}
minecraft: {category: realtime, domains: [minecraftservices.com, realms.minecraft.net, sessionserver.mojang.com, mc.hypixel.net], ports: [tcp/25565, udp/19132-19133]}
call-of-duty: {category: realtime, domains: [demonware.net], ports: [udp/3075-3076]}
supercell: {category: realtime, domains: [game.clashofclans.com, gamea.clashofclans.com, game.clashroyaleapp.com, game.brawlstarsgame.com], ports: [tcp/9339, udp/9339]}
pubg-mobile: {category: realtime, domains: [igamecj.com], ports: [tcp/17500]}
free-fire: {category: realtime, domains: [freefiremobile.com]}
mobile-legends: {category: realtime, domains: [ml.youngjoygame.com]}
genshin-impact: {category: realtime, ports: [udp/22101-22102]}
pokemon-go: {category: realtime, domains: [pgorelease.nianticlabs.com]}
rocket-league: {category: realtime, domains: [rlpp.psynet.gg]}
runescape: {category: realtime, domains: [runescape.com]}
fivem: {category: realtime, ports: [udp/30120]}
valheim: {category: realtime, ports: [udp/2456-2457]}
chess-com: {category: realtime, domains: [chess.com]}
lichess: {category: realtime, domains: [lichess.org, lichess.ovh]}

# Cloud gaming, which sends more than a realtime flow may
geforce-now: {category: streaming, domains: [geforcenow.com, nvidiagrid.net]}
xbox-cloud-gaming: {category: streaming, domains: [gssv-play-prod.xboxlive.com]}
amazon-luna: {category: streaming, domains: [luna.amazon.com]}
boosteroid: {category: streaming, domains: [boosteroid.com]}
shadow: {category: streaming, domains: [shadow.tech]}
parsec: {category: streaming, domains: [parsec.app, parsecgaming.com]}
playstation-remote-play: {category: streaming, ports: [tcp/9295, udp/9296-9297]}

# Remote desktops
teamviewer: {category: realtime, ports: [tcp/5938, udp/5938]}
anydesk: {category: realtime, domains: [net.anydesk.com], ports: [tcp/6568]}
remote-desktop: {category: realtime, ports: [tcp/3389, udp/3389]}

# Game stores and sites
steam-store: {category: web, domains: [steampowered.com, steamcommunity.com, steamstatic.com, steamusercontent.com, steamcdn-a.akamaihd.net, steamuserimages-a.akamaihd.net]}
xbox-store: {category: web, domains: [xbox.com, gamepass.com, xboxservices.com, images-eds.xboxlive.com, images-eds-ssl.xboxlive.com]}
playstation-store: {category: web, domains: [playstation.com, sonyentertainmentnetwork.com]}
nintendo-store: {category: web, domains: [nintendo.com, nintendo.net, nintendo.co.jp]}
epic-store: {category: web, domains: [epicgames.com, unrealengine.com, fortnite.com]}
battle-net-store: {category: web, domains: [battle.net, blizzard.com, callofduty.com, activision.com]}
riot-web: {category: web, domains: [riotgames.com, leagueoflegends.com, playvalorant.com]}
ea-store: {category: web, domains: [ea.com, origin.com]}
ubisoft-store: {category: web, domains: [ubisoft.com, ubi.com]}
roblox-web: {category: web, domains: [roblox.com, tr.rbxcdn.com]}
hoyoverse: {category: web, domains: [hoyoverse.com, hoyolab.com, mihoyo.com]}

# Game downloads
steam-downloads: {category: download, domains: [steamcontent.com, cs.steampowered.com, steampipe.akamaized.net, client-update.steamstatic.com, client-update.akamai.steamstatic.com, client-update.fastly.steamstatic.com]}
epic-downloads: {category: download, domains: [download.epicgames.com, download2.epicgames.com, download3.epicgames.com, download4.epicgames.com, fastly-download.epicgames.com, epicgames-download1.akamaized.net, egdownload.fastly-edge.com, egs-cloudfront-chunks.epicgamescdn.com]}
playstation-downloads: {category: download, domains: [dl.playstation.net, update.playstation.net]}
xbox-downloads: {category: download, domains: [assets1.xboxlive.com, assets2.xboxlive.com, dlassets.xboxlive.com, dlassets2.xboxlive.com, dlassets-ssl.xboxlive.com, d1.xboxlive.com, d2.xboxlive.com, xvcf1.xboxlive.com, xvcf2.xboxlive.com, assets1.xboxlive.cn, assets2.xboxlive.cn]}
nintendo-downloads: {category: download, domains: [d4c.nintendo.net, cdn.nintendo.net]}
battle-net-downloads: {category: download, domains: [cdn.blizzard.com, level3.blizzard.com, level3.ssl.blizzard.com, dist.blizzard.com, blzddist1-a.akamaihd.net]}
riot-downloads: {category: download, domains: [dyn.riotcdn.net, l3cdn.riotgames.com]}
ea-downloads: {category: download, domains: [origin-a.akamaihd.net, lvlt.cdn.ea.com, ssl-lvlt.cdn.ea.com]}
ubisoft-downloads: {category: download, domains: [cdn.ubi.com]}
rockstar-downloads: {category: download, domains: [patches.rockstargames.com, gamedownloads.rockstargames.com, gamedownloads-rockstargames-com.akamaized.net]}
roblox-downloads: {category: download, domains: [rbxcdn.com, setup.roblox.com]}
minecraft-downloads: {category: download, domains: [download.minecraft.net, libraries.minecraft.net, piston-data.mojang.com, launcher.mojang.com]}
gog-downloads: {category: download, domains: [cdn.gog.com, gog-cdn-fastly.gog.com]}
hoyoverse-downloads: {category: download, domains: [autopatchhk.yuanshen.com, autopatchcn.yuanshen.com, autopatchos.starrails.com, autopatchos.zenlesszonezero.com]}
wargaming-downloads: {category: download, domains: [wgcdn.co]}
final-fantasy-downloads: {category: download, domains: [patch-dl.ffxiv.com]}
free-fire-downloads: {category: download, domains: [dl.dir.freefiremobile.com, dl.cdn.freefiremobile.com]}
meta-quest-downloads: {category: download, domains: [securecdn.oculus.com, oculuscdn.com]}
game-mods: {category: download, domains: [forgecdn.net, cdn.modrinth.com, nexus-cdn.com]}

# Updates and app stores
windows-update: {category: download, domains: [windowsupdate.com, update.microsoft.com, windowsupdate.microsoft.com, delivery.mp.microsoft.com, do.dsp.mp.microsoft.com, download.microsoft.com, download.prss.microsoft.com, definitionupdates.microsoft.com], ports: [tcp/7680]}
office-updates: {category: download, domains: [officecdn.microsoft.com, officecdn.microsoft.com.edgesuite.net, officecdnmac.microsoft.com]}
apple-updates: {category: download, domains: [swcdn.apple.com, swdist.apple.com, swdownload.apple.com, updates.cdn-apple.com, updates-http.cdn-apple.com, iosapps.itunes.apple.com, osxapps.itunes.apple.com, appldnld.apple.com, oscdn.apple.com, mesu.apple.com]}
google-play: {category: download, domains: [gvt1.com, dl.google.com, play.googleapis.com, xn--ngstr-lra8j.com]}
android-updates: {category: download, domains: [ota.googlezip.net]}
samsung-updates: {category: download, domains: [samsungapps.com, ospserver.net, samsungotn.net]}
xiaomi-updates: {category: download, domains: [bigota.d.miui.com, hugeota.d.miui.com, update.miui.com]}
huawei-updates: {category: download, domains: [appgallery.huawei.com, update.dbankcdn.com]}
lg-updates: {category: download, domains: [snu.lge.com, su.lge.com, ngfts.lge.com]}
amazon-updates: {category: download, domains: [amzdigitaldownloads.edgesuite.net, amzdigital-a.akamaihd.net, softwareupdates.amazon.com]}
f-droid: {category: download, domains: [f-droid.org]}
firefox-updates: {category: download, domains: [download.mozilla.org, download-installer.cdn.mozilla.net, download.cdn.mozilla.net, archive.mozilla.org]}
adobe-updates: {category: download, domains: [ccmdl.adobe.com, ccmdls.adobe.com, ardownload2.adobe.com, ardownload3.adobe.com]}
driver-updates: {category: download, domains: [download.nvidia.com, drivers.amd.com, downloadmirror.intel.com, dl.dell.com, download.lenovo.com, ftp.hp.com]}
linux-packages: {category: download, domains: [deb.debian.org, security.debian.org, cdimage.debian.org, archive.ubuntu.com, security.ubuntu.com, ports.ubuntu.com, releases.ubuntu.com, ppa.launchpadcontent.net, snapcraftcontent.com, dl.flathub.org, dl.fedoraproject.org, download.fedoraproject.org, download.opensuse.org, mirror.pkgbuild.com, dl-cdn.alpinelinux.org, packages.linuxmint.com, archive.raspberrypi.com, downloads.openwrt.org, cache.nixos.org]}
developer-packages: {category: download, domains: [registry.npmjs.org, files.pythonhosted.org, static.crates.io, static.rust-lang.org, proxy.golang.org, repo.maven.apache.org, repo1.maven.org, conda.anaconda.org, download.jetbrains.com, download-cdn.jetbrains.com]}
container-images: {category: download, domains: [docker.io, production.cloudflare.docker.com, ghcr.io, pkg-containers.githubusercontent.com, quay.io]}
github-downloads: {category: download, domains: [codeload.github.com, objects.githubusercontent.com, release-assets.githubusercontent.com]}

# Cloud storage, backup and file transfer
icloud: {category: download, domains: [icloud-content.com, content.icloud.com]}
google-drive: {category: download, domains: [drive.google.com, drive.usercontent.google.com]}
google-photos: {category: download, domains: [photos.googleapis.com, photosdata-pa.googleapis.com]}
onedrive: {category: download, domains: [onedrive.live.com, onedrive.com, 1drv.com, 1drv.ms, storage.live.com, microsoftpersonalcontent.com]}
dropbox: {category: download, domains: [dropbox.com, dropboxapi.com, dropboxusercontent.com]}
box: {category: download, domains: [box.com, boxcloud.com]}
mega: {category: download, domains: [mega.nz, mega.io, mega.co.nz]}
pcloud: {category: download, domains: [pcloud.com]}
proton-drive: {category: download, domains: [drive.proton.me, drive-api.proton.me]}
backblaze: {category: download, domains: [backblaze.com]}
idrive: {category: download, domains: [idrive.com]}
crashplan: {category: download, domains: [crashplan.com]}
yandex-disk: {category: download, domains: [disk.yandex.ru, disk.yandex.net, disk.yandex.com]}
baidu-netdisk: {category: download, domains: [pan.baidu.com, pcs.baidu.com, baidupcs.com]}
aliyun-drive: {category: download, domains: [aliyundrive.com, aliyundrive.net, alipan.com]}
terabox: {category: download, domains: [terabox.com]}
wetransfer: {category: download, domains: [wetransfer.com, we.tl]}
mediafire: {category: download, domains: [mediafire.com]}
syncthing: {category: download, domains: [syncthing.net], ports: [tcp/22000, udp/22000, tcp/22067]}
usenet: {category: download, ports: [tcp/119, tcp/563]}
rsync: {category: download, ports: [tcp/873]}

# The web: the large platforms
google: {category: web, domains: [google.com, gstatic.com, ggpht.com, lh3.googleusercontent.com, fonts.googleapis.com, google.ca, google.com.mx, google.com.br, google.co.uk, google.de, google.fr, google.es, google.it, google.nl, google.pl, google.ru, google.com.tr, google.co.in, google.co.jp, google.co.kr, google.co.id, google.com.hk, google.com.au, google.co.za]}
apple: {category: web, domains: [apple.com, icloud.com, cdn-apple.com, mzstatic.com, apple-cloudkit.com, apple-mapkit.com]}
microsoft: {category: web, domains: [microsoft.com, live.com, microsoftonline.com, msn.com, msauth.net, msftauth.net, msftconnecttest.com, s-microsoft.com]}
yahoo: {category: web, domains: [yahoo.com, yimg.com]}
yahoo-japan: {category: web, domains: [yahoo.co.jp, yimg.jp]}
yandex: {category: web, domains: [yandex.ru, yandex.com, yandex.net, ya.ru, yastatic.net]}
mail-ru: {category: web, domains: [mail.ru, imgsmail.ru]}
baidu: {category: web, domains: [baidu.com, bdstatic.com, bdimg.com]}
tencent: {category: web, domains: [qq.com, gtimg.com, gtimg.cn, qpic.cn]}
naver: {category: web, domains: [naver.com, naver.net, pstatic.net]}

# Search, reference and news
bing: {category: web, domains: [bing.com, bing.net]}
duckduckgo: {category: web, domains: [duckduckgo.com]}
google-maps: {category: web, domains: [maps.google.com, maps.googleapis.com, maps.gstatic.com]}
wikipedia: {category: web, domains: [wikipedia.org, wikimedia.org, wiktionary.org, wikidata.org]}
internet-archive: {category: web, domains: [archive.org]}
bbc: {category: web, domains: [bbc.com, bbc.co.uk, bbci.co.uk]}

# Mail and office
gmail: {category: web, domains: [gmail.com, mail.google.com, gmail.googleapis.com, mail-attachment.googleusercontent.com]}
outlook: {category: web, domains: [outlook.com, outlook.live.com, outlook.office.com, outlook.office365.com, outlook.cloud.microsoft, hotmail.com]}
proton: {category: web, domains: [proton.me, protonmail.com, protonmail.ch]}
mail: {category: web, ports: [tcp/25, tcp/110, tcp/143, tcp/465, tcp/587, tcp/993, tcp/995]}
microsoft-365: {category: web, domains: [office.com, office.net, office365.com, microsoft365.com, cloud.microsoft, sharepoint.com, officeapps.live.com, onenote.com]}
google-docs: {category: web, domains: [docs.google.com]}
notion: {category: web, domains: [notion.so, notion.com, notion.site]}
canva: {category: web, domains: [canva.com]}
adobe: {category: web, domains: [adobe.com, adobe.io]}
github: {category: web, domains: [github.com, githubassets.com, githubusercontent.com]}

# AI chat
chatgpt: {category: web, domains: [chatgpt.com, openai.com, oaistatic.com, oaiusercontent.com]}
claude: {category: web, domains: [claude.ai, claude.com, anthropic.com, claudeusercontent.com]}
gemini: {category: web, domains: [gemini.google.com, generativelanguage.googleapis.com]}
copilot: {category: web, domains: [copilot.microsoft.com, copilot.com]}
perplexity: {category: web, domains: [perplexity.ai]}
deepseek: {category: web, domains: [deepseek.com]}
grok: {category: web, domains: [grok.com, x.ai]}

# Shops
amazon: {category: web, domains: [amazon.com, media-amazon.com, ssl-images-amazon.com, images-amazon.com, amazon.ca, amazon.com.mx, amazon.com.br, amazon.co.uk, amazon.de, amazon.fr, amazon.es, amazon.it, amazon.in, amazon.co.jp, amazon.ae, amazon.com.au]}
ebay: {category: web, domains: [ebay.com, ebay.co.uk, ebay.de, ebayimg.com, ebaystatic.com]}
walmart: {category: web, domains: [walmart.com, walmartimages.com]}
aliexpress: {category: web, domains: [aliexpress.com, aliexpress.ru, aliexpress-media.com]}
taobao: {category: web, domains: [taobao.com, tmall.com]}
jd: {category: web, domains: [jd.com, 360buyimg.com]}
temu: {category: web, domains: [temu.com, kwcdn.com]}
shein: {category: web, domains: [shein.com, ltwebstatic.com]}
shopee: {category: web, domains: [shopee.com, shopee.sg, shopee.co.id, shopee.vn, shopee.ph, shopee.co.th, shopee.com.my, shopee.tw, shopee.com.br, susercontent.com, shopeemobile.com]}
flipkart: {category: web, domains: [flipkart.com, flixcart.com]}
rakuten: {category: web, domains: [rakuten.co.jp, r10s.jp]}
coupang: {category: web, domains: [coupang.com, coupangcdn.com]}
mercado-libre: {category: web, domains: [mercadolibre.com, mercadolibre.com.ar, mercadolibre.com.mx, mercadolivre.com.br, mlstatic.com]}
ozon: {category: web, domains: [ozon.ru, ozone.ru]}
wildberries: {category: web, domains: [wildberries.ru, wb.ru, wbbasket.ru]}
jumia: {category: web, domains: [jumia.com.ng, jumia.co.ke, jumia.com.eg, jumia.is]}
paypal: {category: web, domains: [paypal.com, paypalobjects.com]}

# Time, notifications, tunnels and devices
ntp: {category: realtime, ports: [udp/123]}
apple-push: {category: other, domains: [push.apple.com], ports: [tcp/5223]}
google-push: {category: other, domains: [mtalk.google.com], ports: [tcp/5228-5230]}
ipsec: {category: other, ports: [udp/500, udp/4500]}
openvpn: {category: other, ports: [udp/1194, tcp/1194]}
icloud-private-relay: {category: other, domains: [mask.icloud.com, mask-h2.icloud.com]}
mqtt: {category: other, ports: [tcp/1883, tcp/8883]}
ring: {category: other, domains: [ring.com]}
nest: {category: other, domains: [nest.com, dropcam.com]}
speedtest: {category: other, domains: [speedtest.net, ooklaserver.net, fast.com, speed.cloudflare.com]}
