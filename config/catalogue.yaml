# The apps that Ownband knows without being told. It is built into the binary,
# and has the form of a config's `apps` section.
#
# An app matches by any of `domains`, `patterns`, `networks`, `ports` and
# `protocols`; docs/classification.md says which wins. A domain stands for itself
# and every name under it. Every app has a `title`, and an alias belongs to one
# app. A game's play has `game: true`; its downloads and its site do not.
#
# List only what belongs to one service, never a shared CDN's or cloud's whole
# domain, and list nothing twice. Never rename an app: configs, stored choices,
# metrics and the history use its name.
#
# The file is model-written, from general knowledge and vendors' published
# lists. Many hosts of downloads and of video on shared CDNs are known thanks to
# the contributors of https://github.com/uklans/cache-domains and
# https://github.com/v2fly/domain-list-community. Services move their hosts, so
# an entry can be incomplete or out of date.

# Known by their packets
bittorrent: {title: BitTorrent, aliases: [torrent], category: download, protocols: [bittorrent, utp, dht]}
call: {title: Calls, category: realtime, protocols: [stun, rtp]}
dns: {title: DNS, category: realtime, protocols: [dns]}
ssh: {title: SSH, category: realtime, protocols: [ssh], ports: [tcp/22]}
wireguard: {title: WireGuard, category: other, protocols: [wireguard]}

# Video: worldwide
youtube: {title: YouTube, aliases: [youtube music, youtube kids], category: streaming, domains: [youtube.com, youtu.be, googlevideo.com, ytimg.com, youtube-nocookie.com, youtubei.googleapis.com, youtube.googleapis.com, youtubekids.com, yt3.ggpht.com, yt3.googleusercontent.com, yt4.ggpht.com, youtubeeducation.com]}
netflix: {title: Netflix, category: streaming, domains: [netflix.com, netflix.net, nflxvideo.net, nflximg.net, nflximg.com, nflxext.com, nflxso.net, netflix.com.edgesuite.net], networks: [23.246.0.0/18, 37.77.184.0/21, 45.57.0.0/17, 64.120.128.0/17, 66.197.128.0/17, 108.175.32.0/20, 185.2.220.0/22, 185.9.188.0/22, 192.173.64.0/18, 198.38.96.0/19, 198.45.48.0/20, 208.75.76.0/22, "2620:10c:7000::/44", "2a00:86c0::/32"]}
prime-video: {title: Prime Video, aliases: [amazon video, amazon prime], category: streaming, domains: [primevideo.com, amazonvideo.com, aiv-cdn.net, aiv-delivery.net, pv-cdn.net, atv-ps.amazon.com, atv-ext.amazon.com, atv-ps-eu.amazon.co.uk, atv-ps-fe.amazon.co.jp, avodmp4s3ww-a.akamaihd.net, d1v5ir2lpwr8os.cloudfront.net, d22qjgkvxw22r6.cloudfront.net, d25xi40x97liuc.cloudfront.net, d27xxe7juh1us6.cloudfront.net, dmqdd6hw24ucf.cloudfront.net], patterns: ["avod*-a.akamaihd.net"]}
disney-plus: {title: Disney+, category: streaming, domains: [disneyplus.com, disney-plus.net, dssott.com, dssedge.com, bamgrid.com, disneystreaming.com, bamtech.net]}
apple-tv: {title: Apple TV, category: streaming, domains: [tv.apple.com, hls.itunes.apple.com, hls-svod.itunes.apple.com, play-edge.itunes.apple.com, hls-amt.itunes.apple.com, np-edge.itunes.apple.com, uts-api.itunes.apple.com]}
hbo-max: {title: HBO Max, aliases: [max], category: streaming, domains: [hbomax.com, max.com, h264.io, hbo.com, hbomaxcdn.com]}
paramount-plus: {title: Paramount+, category: streaming, domains: [paramountplus.com, pplusstatic.com, cbsaavideo.com, cbsivideo.com]}
discovery-plus: {title: discovery+, category: streaming, domains: [discoveryplus.com, discoveryplus.in, disco-api.com, content-ause1-ur-discovery1.uplynk.com]}
crunchyroll: {title: Crunchyroll, category: streaming, domains: [crunchyroll.com, crunchyrollcdn.com, crunchyrollsvc.com, vrv.co]}
twitch: {title: Twitch, category: streaming, domains: [twitch.tv, ttvnw.net, jtvnw.net, live-video.net, twitchcdn.net, twitchsvc.net, ext-twitch.tv, d1g1f25tn8m2e6.cloudfront.net, d1m7jfoe9zdc1j.cloudfront.net, d1mhjrowxxagfy.cloudfront.net, d1ndex63qxojbr.cloudfront.net, d1oca24q5dwo6d.cloudfront.net, d1w2poirtb3as9.cloudfront.net, d1xhnb4ptk05mw.cloudfront.net, d1ymi26ma8va5x.cloudfront.net, d2aba1wr3818hz.cloudfront.net, d2dylwb3shzel1.cloudfront.net, d2e2de1etea730.cloudfront.net, d2nvs31859zcd8.cloudfront.net, d2um2qdswy1tb0.cloudfront.net, d2vjef5jvl6bfs.cloudfront.net, d2xmjdvx03ij56.cloudfront.net, d36nr0u3xmc4mm.cloudfront.net, d3aqoihi2n8ty8.cloudfront.net, d3c27h4odz752x.cloudfront.net, d3vd9lfkzbru3h.cloudfront.net, d6d4ismr40iw.cloudfront.net, d6tizftlrpuof.cloudfront.net, ddacn6pr5v0tl.cloudfront.net, dgeft87wbj63p.cloudfront.net, dqrpb9wgowsf5.cloudfront.net, ds0h3roq6wcgc.cloudfront.net, dykkng5hnh52u.cloudfront.net]}
kick: {title: Kick, category: streaming, domains: [kick.com]}
vimeo: {title: Vimeo, category: streaming, domains: [vimeo.com, vimeocdn.com, vod-progressive.akamaized.net, vhx.tv, livestream.com], patterns: ["*vod-adaptive.akamaized.net"]}
dailymotion: {title: Dailymotion, category: streaming, domains: [dailymotion.com, dmcdn.net, dai.ly]}
rumble: {title: Rumble, category: streaming, domains: [rumble.com, rmbl.ws]}
plex: {title: Plex, category: streaming, domains: [plex.tv, plex.direct], ports: [tcp/32400]}
mubi: {title: MUBI, category: streaming, domains: [mubi.com, mubicdn.net]}
viki: {title: Viki, category: streaming, domains: [viki.com, viki.io]}
brightcove: {title: Brightcove, category: streaming, domains: [brightcove.com, brightcove.net, brightcovecdn.com, boltdns.net, bcovlive.io, bcovlive-a.akamaihd.net]}
jw-player: {title: JW Player, category: streaming, domains: [jwplayer.com, jwplatform.com, jwpcdn.com, jwpsrv.com]}
wistia: {title: Wistia, category: streaming, domains: [wistia.com, wistia.net, embedwistia-a.akamaihd.net]}
mux: {title: Mux, category: streaming, domains: [mux.com]}
cloudflare-stream: {title: Cloudflare Stream, category: streaming, domains: [cloudflarestream.com, videodelivery.net]}
steam-broadcasts: {title: Steam broadcasts, category: streaming, domains: [steam.tv, steambroadcast.akamaized.net, steamvideo-a.akamaihd.net]}

# Video: the Americas
hulu: {title: Hulu, category: streaming, domains: [hulu.com, hulustream.com, huluim.com]}
peacock: {title: Peacock, category: streaming, domains: [peacocktv.com]}
tubi: {title: Tubi, category: streaming, domains: [tubitv.com, tubi.tv, tubi.io, tubi.video]}
roku: {title: Roku, category: streaming, domains: [roku.com]}
starz: {title: Starz, category: streaming, domains: [starz.com]}
pbs: {title: PBS, category: streaming, domains: [pbs.org, pbskids.org]}
crave: {title: Crave, category: streaming, domains: [crave.ca]}
cbc-gem: {title: CBC Gem, category: streaming, domains: [gem.cbc.ca]}
globoplay: {title: Globoplay, category: streaming, domains: [globoplay.globo.com, globoplay.com, video.globo.com]}
vix: {title: ViX, category: streaming, domains: [vix.com, vix.tv]}
claro-video: {title: Claro video, category: streaming, domains: [clarovideo.com, clarovideo.net]}

# Video: Europe
bbc-iplayer: {title: BBC iPlayer, category: streaming, domains: [open.live.bbc.co.uk, ibl.api.bbci.co.uk, bbcfmt.s.llnwi.net, bidi.net.uk, vod-dash-uk-live.akamaized.net, vod-hls-uk-live.akamaized.net, vs-cmaf-push-uk-live.akamaized.net, vs-hls-push-uk-live.akamaized.net, vod-dash-ww-live.akamaized.net, ve-dash-uk-live.akamaized.net, ve-uhd-push-uk-live.akamaized.net, vs-cmaf-pushb-ww-live.akamaized.net, vs-hls-pushb-uk-live.akamaized.net, vod-sub-uk-live.akamaized.net, aod-pod-uk-live.akamaized.net, as-dash-uk-live.akamaized.net, as-hls-uk-live.akamaized.net]}
itvx: {title: ITVX, category: streaming, domains: [itv.com, itvstatic.com]}
channel-4: {title: Channel 4, category: streaming, domains: [channel4.com, c4assets.com]}
now-tv: {title: NOW, category: streaming, domains: [nowtv.com, nowtv.it, wowtv.de]}
sky: {title: Sky, category: streaming, domains: [skycdp.com, skygo.sky.com, skyshowtime.com]}
ard: {title: ARD, category: streaming, domains: [ardmediathek.de, ard-mcdn.de, daserste.de]}
zdf: {title: ZDF, category: streaming, domains: [zdf.de, nrodlzdf-a.akamaihd.net, rodlzdf-a.akamaihd.net, zdfvod.akamaized.net]}
joyn: {title: Joyn, category: streaming, domains: [joyn.de, joyn.at]}
rtl-plus: {title: RTL+, category: streaming, domains: [plus.rtl.de, tvnow.de]}
arte: {title: ARTE, category: streaming, domains: [arte.tv, arteptweb-a.akamaihd.net]}
france-tv: {title: france.tv, category: streaming, domains: [france.tv, ftven.fr]}
tf1: {title: TF1, category: streaming, domains: [tf1.fr]}
canal-plus: {title: Canal+, category: streaming, domains: [canalplus.com, canal-plus.com, canalplus-cdn.net]}
raiplay: {title: RaiPlay, category: streaming, domains: [raiplay.it, mediapolis.rai.it, mediapolisvod.rai.it]}
mediaset: {title: Mediaset, category: streaming, domains: [mediaset.it, mediaset.net]}
rtve: {title: RTVE, category: streaming, domains: [rtve.es]}
movistar-plus: {title: Movistar Plus+, category: streaming, domains: [movistarplus.es]}
npo: {title: NPO, category: streaming, domains: [npo.nl, npostart.nl, npoplayer.nl]}
viaplay: {title: Viaplay, category: streaming, domains: [viaplay.com, viaplay.se, viaplay.no, viaplay.dk, viaplay.fi, viaplay.tv]}
svt-play: {title: SVT Play, category: streaming, domains: [svtplay.se, video.svt.se]}
nrk: {title: NRK, category: streaming, domains: [tv.nrk.no, psapi.nrk.no]}
tvp: {title: TVP, category: streaming, domains: [tvp.pl]}
megogo: {title: MEGOGO, category: streaming, domains: [megogo.net]}

# Video: Russia
kinopoisk: {title: Kinopoisk, category: streaming, domains: [kinopoisk.ru, ott.yandex.ru, ott.yandex.net, strm.yandex.ru, strm.yandex.net]}
rutube: {title: Rutube, category: streaming, domains: [rutube.ru, rutubelist.ru, rtbcdn.ru]}
vk-video: {title: VK Video, category: streaming, domains: [vkvideo.ru, vkuservideo.net, vkuser.net]}
ivi: {title: ivi, category: streaming, domains: [ivi.ru, ivi.tv]}
okko: {title: Okko, category: streaming, domains: [okko.tv, playfamily.ru]}

# Video: India
jiohotstar: {title: JioHotstar, aliases: [hotstar, jiocinema], category: streaming, domains: [hotstar.com, hotstarext.com, hotstar-cdn.net, jiohotstar.com, jiocinema.com, hsprepack.akamaized.net], patterns: ["hses*.akamaized.net"]}
sonyliv: {title: Sony LIV, category: streaming, domains: [sonyliv.com]}
zee5: {title: ZEE5, category: streaming, domains: [zee5.com, zee5vod.akamaized.net]}
mx-player: {title: MX Player, category: streaming, domains: [mxplayer.in, mxplay.com]}

# Video: China
bilibili: {title: Bilibili, aliases: [哔哩哔哩, b站], category: streaming, domains: [bilibili.com, bilibili.tv, bilivideo.com, bilivideo.cn, hdslb.com, biliapi.net, biliapi.com, upos-hz-mirrorakam.akamaized.net, bilivideo.net, biliimg.com, biliintl.com, acgvideo.com, b23.tv]}
iqiyi: {title: iQIYI, aliases: [爱奇艺], category: streaming, domains: [iqiyi.com, iq.com, qiyi.com, iqiyipic.com, 71edge.com, qy.net, qiyipic.com, ppsimg.com, 71.am]}
youku: {title: Youku, aliases: [优酷], category: streaming, domains: [youku.com, youku.tv, ykimg.com, tudou.com, ykimg.alicdn.com]}
tencent-video: {title: Tencent Video, aliases: [腾讯视频, wetv], category: streaming, domains: [v.qq.com, video.qq.com, wetv.vip, wetvinfo.com]}
mango-tv: {title: Mango TV, aliases: [芒果tv], category: streaming, domains: [mgtv.com, hitv.com, hunantv.com]}
douyu: {title: DouYu, aliases: [斗鱼], category: streaming, domains: [douyu.com, douyucdn.cn, douyucdn2.cn]}
huya: {title: Huya, aliases: [虎牙], category: streaming, domains: [huya.com, msstatic.com]}
acfun: {title: AcFun, category: streaming, domains: [acfun.cn, aixifan.com]}
cctv: {title: CCTV, aliases: [央视], category: streaming, domains: [cctv.com, cctv.cn, cntv.cn, cctvpic.com]}

# Video: Japan and Korea
niconico: {title: Niconico, category: streaming, domains: [nicovideo.jp, nimg.jp, dmc.nico]}
abema: {title: ABEMA, category: streaming, domains: [abema.tv, abema.io, abema-tv.com, linear-abematv.akamaized.net, vod-abematv.akamaized.net, ds-linear-abematv.akamaized.net, ds-vod-abematv.akamaized.net]}
tver: {title: TVer, category: streaming, domains: [tver.jp]}
u-next: {title: U-NEXT, category: streaming, domains: [unext.jp, nxtv.jp]}
hulu-japan: {title: Hulu Japan, category: streaming, domains: [hulu.jp, happyon.jp]}
tving: {title: TVING, category: streaming, domains: [tving.com]}
wavve: {title: Wavve, category: streaming, domains: [wavve.com, pooq.co.kr]}
coupang-play: {title: Coupang Play, category: streaming, domains: [coupangplay.com, coupangstreaming.com]}
soop: {title: SOOP, aliases: [afreecatv], category: streaming, domains: [sooplive.co.kr, sooplive.com, afreecatv.com]}
chzzk: {title: CHZZK, category: streaming, domains: [chzzk.naver.com]}

# Video: South-East Asia and Oceania
viu: {title: Viu, category: streaming, domains: [viu.com, vuclip.com]}
bahamut: {title: Bahamut Anime, aliases: [動畫瘋], category: streaming, domains: [ani.gamer.com.tw, bahamut.akamaized.net, gamer-cds.cdn.hinet.net, gamer2-cds.cdn.hinet.net]}
hami-video: {title: Hami Video, category: streaming, domains: [hamivideo.hinet.net], patterns: ["*-hamivideo.cdn.hinet.net"]}
kktv: {title: KKTV, category: streaming, domains: [kktv.me, kktv.com.tw, theater-kktv.cdn.hinet.net]}
litv: {title: LiTV, category: streaming, domains: [litv.tv, litvfreepc.akamaized.net]}
catchplay: {title: CATCHPLAY+, category: streaming, domains: [catchplay.com, tra-ww000-cp.akamaized.net]}
mytv-super: {title: myTV SUPER, category: streaming, domains: [mytvsuper.com]}
vidio: {title: Vidio, category: streaming, domains: [vidio.com, vidiocdn.com]}
trueid: {title: TrueID, category: streaming, domains: [trueid.net]}
fpt-play: {title: FPT Play, category: streaming, domains: [fptplay.vn, fptplay.net]}
stan: {title: Stan, category: streaming, domains: [stan.com.au, stan.video]}
abc-iview: {title: ABC iview, category: streaming, domains: [iview.abc.net.au]}
nine-now: {title: 9Now, category: streaming, domains: [9now.com.au]}
seven-plus: {title: 7plus, category: streaming, domains: [7plus.com.au]}
binge: {title: Binge, category: streaming, domains: [binge.com.au]}
tvnz: {title: TVNZ+, category: streaming, domains: [tvnz.co.nz]}

# Video: the Middle East and Africa
shahid: {title: Shahid, category: streaming, domains: [shahid.net, shahid.mbc.net]}
osn-plus: {title: OSN+, category: streaming, domains: [osnplus.com, osn.com]}
starzplay: {title: STARZPLAY, category: streaming, domains: [starzplay.com, starzplayarabia.com]}
aparat: {title: Aparat, category: streaming, domains: [aparat.com]}
showmax: {title: Showmax, category: streaming, domains: [showmax.com]}
dstv: {title: DStv, category: streaming, domains: [dstv.com]}

# Live TV and sport
pluto-tv: {title: Pluto TV, category: streaming, domains: [pluto.tv, plutotv.net]}
sling: {title: Sling TV, category: streaming, domains: [sling.com, movetv.com]}
fubo: {title: Fubo, category: streaming, domains: [fubo.tv]}
directv: {title: DIRECTV, category: streaming, domains: [directv.com, dtvcdn.com, directvgo.com]}
philo: {title: Philo, category: streaming, domains: [philo.com]}
samsung-tv-plus: {title: Samsung TV Plus, category: streaming, domains: [samsungtvplus.com, samsungcloud.tv]}
zattoo: {title: Zattoo, category: streaming, domains: [zattoo.com, zahs.tv]}
waipu: {title: waipu.tv, category: streaming, domains: [waipu.tv, wpstr.tv]}
molotov: {title: Molotov, category: streaming, domains: [molotov.tv]}
jiotv: {title: JioTV, category: streaming, domains: [jiotv.com, jiotv.cdn.jio.com, jiotvmblive.cdn.jio.com]}
dazn: {title: DAZN, category: streaming, domains: [dazn.com, indazn.com, dazn-api.com, daznedge.net, dazndn.com, daznservices.com, daznplayer.com]}
espn: {title: ESPN, category: streaming, domains: [espn.com, espncdn.com]}
mlb: {title: MLB, category: streaming, domains: [mlb.com, mlbstatic.com]}
f1-tv: {title: F1 TV, category: streaming, domains: [f1tv.formula1.com, ott-video-cf.formula1.com]}
kayo: {title: Kayo, category: streaming, domains: [kayosports.com.au]}
bein: {title: beIN, category: streaming, domains: [beinsports.com, bein.com, tod.tv]}

# Music, radio and podcasts
spotify: {title: Spotify, category: streaming, domains: [spotify.com, scdn.co, spotifycdn.com, pscdn.co, audio-ak-spotify-com.akamaized.net, audio4-ak-spotify-com.akamaized.net, audio-akp-spotify-com.akamaized.net, heads-ak-spotify-com.akamaized.net, spotifycdn.net, spoti.fi, heads4-ak-spotify-com.akamaized.net, spotify.com.edgesuite.net, spotify.map.fastly.net, spotify.map.fastlylb.net], ports: [tcp/4070]}
apple-music: {title: Apple Music, category: streaming, domains: [music.apple.com, aod.itunes.apple.com, aod-ssl.itunes.apple.com, audio-ssl.itunes.apple.com, mvod.itunes.apple.com]}
amazon-music: {title: Amazon Music, category: streaming, domains: [music.amazon.com, music.amazon.co.uk, music.amazon.de, music.amazon.co.jp, music.amazon.in, music.a2z.com]}
deezer: {title: Deezer, category: streaming, domains: [deezer.com, dzcdn.net]}
soundcloud: {title: SoundCloud, category: streaming, domains: [soundcloud.com, sndcdn.com, soundcloud.cloud]}
tidal: {title: TIDAL, category: streaming, domains: [tidal.com, tidalhifi.com]}
qobuz: {title: Qobuz, category: streaming, domains: [qobuz.com, streaming-qobuz-std.akamaized.net]}
pandora: {title: Pandora, category: streaming, domains: [pandora.com, p-cdn.com, p-cdn.us]}
siriusxm: {title: SiriusXM, category: streaming, domains: [siriusxm.com]}
iheart: {title: iHeartRadio, category: streaming, domains: [iheart.com, ihrhls.com]}
tunein: {title: TuneIn, category: streaming, domains: [tunein.com, radiotime.com]}
bandcamp: {title: Bandcamp, category: streaming, domains: [bandcamp.com, bcbits.com]}
audible: {title: Audible, category: streaming, domains: [audible.com, audible.co.uk, audible.de]}
jiosaavn: {title: JioSaavn, category: streaming, domains: [jiosaavn.com, saavn.com, saavncdn.com]}
gaana: {title: Gaana, category: streaming, domains: [gaana.com, gaanacdn.com]}
qq-music: {title: QQ Music, aliases: [qq音乐], category: streaming, domains: [y.qq.com, qqmusic.qq.com, music.tc.qq.com]}
netease-music: {title: NetEase Cloud Music, aliases: [网易云音乐], category: streaming, domains: [music.163.com, music.126.net]}
kugou: {title: KuGou, category: streaming, domains: [kugou.com]}
kuwo: {title: Kuwo, aliases: [酷我], category: streaming, domains: [kuwo.cn]}
ximalaya: {title: Ximalaya, aliases: [喜马拉雅], category: streaming, domains: [ximalaya.com, xmcdn.com]}
kkbox: {title: KKBOX, category: streaming, domains: [kkbox.com, kfs.io]}
pocket-casts: {title: Pocket Casts, category: streaming, domains: [pocketcasts.com]}
melon: {title: Melon, category: streaming, domains: [melon.com, melon.co.kr]}
radiko: {title: radiko, category: streaming, domains: [radiko.jp]}
yandex-music: {title: Yandex Music, category: streaming, domains: [music.yandex.ru, music.yandex.net, music.yandex.com]}
anghami: {title: Anghami, category: streaming, domains: [anghami.com, anghcdn.co]}
boomplay: {title: Boomplay, category: streaming, domains: [boomplay.com, boomplaymusic.com]}
audiomack: {title: Audiomack, category: streaming, domains: [audiomack.com]}

# Calls
zoom: {title: Zoom, category: realtime, domains: [zoom.us, zoom.com], networks: [134.224.0.0/16, 144.195.0.0/16, 147.124.96.0/19, 149.137.0.0/17, 159.124.0.0/16, 162.255.36.0/22, 170.114.0.0/16, 173.231.80.0/20, 198.251.128.0/17, 206.247.0.0/16, "2407:30c0::/32", "2620:123:2000::/40"], ports: [udp/8801-8810]}
teams: {title: Microsoft Teams, aliases: [skype], category: realtime, domains: [teams.microsoft.com, teams.live.com, teams.cloud.microsoft, skype.com, lync.com], networks: [52.112.0.0/14, 52.122.0.0/15, "2603:1063::/38"]}
google-meet: {title: Google Meet, category: realtime, domains: [meet.google.com, meetings.googleapis.com, meetings.clients6.google.com, meet.turns.goog, workspace.turns.goog], networks: [74.125.250.0/24, 74.125.247.128/32, 142.250.82.0/24, "2001:4860:4864:5::/64", "2001:4860:4864:6::/64"], ports: [udp/19305-19309]}
webex: {title: Webex, category: realtime, domains: [webex.com, wbx2.com, ciscospark.com], networks: [62.109.192.0/18, 64.68.96.0/19, 66.114.160.0/20, 114.29.192.0/19, 150.253.128.0/17, 170.72.0.0/16, 170.133.128.0/18, 173.243.0.0/20]}
discord-voice: {title: Discord voice, category: realtime, domains: [discord.media], networks: [66.22.192.0/18]}
facetime: {title: FaceTime, category: realtime, domains: [facetime.apple.com], ports: [udp/16393-16402]}
signal-calls: {title: Signal calls, category: realtime, domains: [voip.signal.org]}
jitsi: {title: Jitsi, category: realtime, domains: [meet.jit.si, 8x8.vc]}
goto-meeting: {title: GoTo Meeting, category: realtime, domains: [gotomeeting.com, gotowebinar.com]}
ringcentral: {title: RingCentral, category: realtime, domains: [ringcentral.com]}
tencent-meeting: {title: Tencent Meeting, aliases: [腾讯会议, voov], category: realtime, domains: [meeting.tencent.com, meeting.qq.com, voovmeeting.com]}
yandex-telemost: {title: Yandex Telemost, category: realtime, domains: [telemost.yandex.ru, telemost.yandex.net]}
teamspeak: {title: TeamSpeak, category: realtime, ports: [udp/9987]}
vivox: {title: Vivox, category: realtime, domains: [vivox.com]}
sip: {title: SIP, aliases: [voip], category: realtime, ports: [udp/5060, tcp/5060-5061]}
wifi-calling: {title: Wi-Fi calling, category: realtime, domains: [pub.3gppnetwork.org]}

# Social networks
facebook: {title: Facebook, aliases: [messenger, meta], category: social, domains: [facebook.com, facebook.net, fbcdn.net, fbsbx.com, messenger.com, fb.com, fb.me, fb.watch, fbcdn-a.akamaihd.net]}
instagram: {title: Instagram, aliases: [reels], category: social, domains: [instagram.com, cdninstagram.com, ig.me], patterns: ["instagram.*.fbcdn.net"]}
threads: {title: Threads, category: social, domains: [threads.net, threads.com]}
tiktok: {title: TikTok, category: social, domains: [tiktok.com, tiktokv.com, tiktokv.us, tiktokv.eu, tiktokcdn.com, tiktokcdn-us.com, tiktokcdn-eu.com, ttwstatic.com, ttlivecdn.com, musical.ly, muscdn.com, byteoversea.com, ibytedtos.com, ibyteimg.com, tiktokeu-cdn.com, tiktokrow-cdn.com, tiktok-row.net, tiktokw.us, tiktokw.eu, ttcdn-us.com, tiktokcdn.com.akamaized.net, tiktokcdn.com.edgesuite.net, tiktokcdn-us.com.edgesuite.net, tiktokv.com.edgesuite.net, tiktokv.com.edgekey.net, p16-tiktokcdn-com.akamaized.net]}
x: {title: X, aliases: [twitter], category: social, domains: [x.com, twitter.com, twimg.com, t.co, pscp.tv]}
reddit: {title: Reddit, category: social, domains: [reddit.com, redd.it, redditmedia.com, redditstatic.com]}
snapchat: {title: Snapchat, category: social, domains: [snapchat.com, sc-cdn.net, sc-static.net, sc-gw.com, snap.com, snapkit.co, feelinsonice-hrd.appspot.com]}
pinterest: {title: Pinterest, category: social, domains: [pinterest.com, pinimg.com, pin.it]}
linkedin: {title: LinkedIn, category: social, domains: [linkedin.com, licdn.com, lnkd.in]}
bluesky: {title: Bluesky, category: social, domains: [bsky.app, bsky.social, bsky.network]}
mastodon: {title: Mastodon, category: social, domains: [mastodon.social, mastodon.online, joinmastodon.org]}
tumblr: {title: Tumblr, category: social, domains: [tumblr.com]}
imgur: {title: Imgur, category: social, domains: [imgur.com]}
tinder: {title: Tinder, category: social, domains: [tinder.com, gotinder.com]}
vk: {title: VK, category: social, domains: [vk.com, vk.ru, vk.me, userapi.com, vkuseraudio.net]}
odnoklassniki: {title: Odnoklassniki, category: social, domains: [ok.ru, odnoklassniki.ru, okcdn.ru, mycdn.me]}
douyin: {title: Douyin, aliases: [抖音], category: social, domains: [douyin.com, douyinvod.com, douyinpic.com, douyincdn.com, douyinstatic.com, iesdouyin.com, amemv.com, douyinliving.com, huoshan.com, huoshanvod.com]}
kuaishou: {title: Kuaishou, aliases: [快手, kwai], category: social, domains: [kuaishou.com, kwai.com, kwai.net, kwaicdn.com, yximgs.com, gifshow.com, ksapisrv.com]}
weibo: {title: Weibo, aliases: [微博], category: social, domains: [weibo.com, weibo.cn, weibocdn.com, sinaimg.cn]}
xiaohongshu: {title: Xiaohongshu, aliases: [小红书, rednote], category: social, domains: [xiaohongshu.com, xhscdn.com, xhslink.com]}
sharechat: {title: ShareChat, category: social, domains: [sharechat.com, mojapp.in]}
bigo-live: {title: Bigo Live, category: social, domains: [bigo.tv, bigolive.tv]}
likee: {title: Likee, category: social, domains: [likee.video, like.video, likee.com, like-video.com]}
zhihu: {title: Zhihu, aliases: [知乎], category: social, domains: [zhihu.com, zhimg.com, vzuu.com]}
pixiv: {title: pixiv, category: social, domains: [pixiv.net, pximg.net]}
quora: {title: Quora, category: social, domains: [quora.com, quoracdn.net]}
flickr: {title: Flickr, category: social, domains: [flickr.com, staticflickr.com]}
patreon: {title: Patreon, category: social, domains: [patreon.com, patreonusercontent.com]}

# Messaging
whatsapp: {title: WhatsApp, category: social, domains: [whatsapp.com, whatsapp.net, wa.me]}
telegram: {title: Telegram, category: social, domains: [telegram.org, t.me, telegram.me, telesco.pe, cdn-telegram.org], networks: [91.105.192.0/23, 91.108.4.0/22, 91.108.8.0/21, 91.108.16.0/21, 91.108.56.0/22, 149.154.160.0/20, 185.76.151.0/24, "2001:67c:4e8::/48", "2001:b28:f23c::/47", "2001:b28:f23f::/48", "2a0a:f280::/32"]}
signal: {title: Signal, category: social, domains: [signal.org, whispersystems.org]}
discord: {title: Discord, category: social, domains: [discord.com, discord.gg, discordapp.com, discordapp.net, discordcdn.com, discordsays.com, discord-attachments-uploads-prd.storage.googleapis.com]}
slack: {title: Slack, category: social, domains: [slack.com, slack-edge.com, slack-files.com, slack-imgs.com, slack-msgs.com]}
viber: {title: Viber, category: social, domains: [viber.com]}
line: {title: LINE, category: social, domains: [line.me, line-apps.com, line-scdn.net, line.naver.jp]}
kakaotalk: {title: KakaoTalk, category: social, domains: [kakao.com, kakaocdn.net]}
wechat: {title: WeChat, aliases: [微信, weixin], category: social, domains: [wechat.com, weixin.qq.com, wx.qq.com, servicewechat.com, wx.qlogo.cn, mmbiz.qpic.cn, finder.video.qq.com]}
zalo: {title: Zalo, category: social, domains: [zalo.me, zaloapp.com, zadn.vn, zdn.vn]}
imo: {title: imo, category: social, domains: [imo.im]}
threema: {title: Threema, category: social, domains: [threema.ch, threema.com]}
element: {title: Element, aliases: [matrix], category: social, domains: [element.io, matrix.org]}
dingtalk: {title: DingTalk, aliases: [钉钉], category: social, domains: [dingtalk.com, dingtalk.cn, dingtalkapps.com]}
feishu: {title: Feishu, aliases: [lark, 飞书], category: social, domains: [feishu.cn, feishucdn.com, larksuite.com]}

# Games: platforms
steam: {title: Steam, aliases: [counter-strike, cs2, dota 2, valve], category: realtime, game: true, domains: [steamserver.net, cm.steampowered.com], networks: [103.10.124.0/23, 103.28.54.0/24, 146.66.152.0/21, 155.133.224.0/19, 162.254.192.0/21, 185.25.180.0/22, 205.196.6.0/24, 208.64.200.0/22, 208.78.164.0/22, "2a01:bc80::/32"], ports: [udp/27015-27068, udp/4379-4380]}
xbox: {title: Xbox, aliases: [xbox live], category: realtime, game: true, domains: [xboxlive.com], ports: [udp/3074, tcp/3074]}
playstation: {title: PlayStation, aliases: [ps4, ps5, psn], category: realtime, game: true, domains: [playstation.net]}
nintendo: {title: Nintendo, aliases: [switch, mario kart, splatoon], category: realtime, game: true, domains: [srv.nintendo.net, baas.nintendo.com]}
epic: {title: Epic Games, aliases: [fortnite, fall guys], category: realtime, game: true, domains: [ol.epicgames.com, on.epicgames.com, epicgames.dev, easyanticheat.net]}
battle-net: {title: Battle.net, aliases: [blizzard, overwatch, world of warcraft, diablo, hearthstone], category: realtime, game: true, domains: [actual.battle.net], ports: [tcp/1119, udp/1119, tcp/3724, udp/3724]}
riot: {title: Riot Games, aliases: [valorant, league of legends, teamfight tactics], category: realtime, game: true, domains: [pvp.net, rpg.riotgames.com], networks: [104.160.128.0/19, 162.249.72.0/21, 185.40.64.0/22, 192.207.0.0/24]}
ea: {title: EA, aliases: [ea sports fc, fifa, apex legends, battlefield], category: realtime, game: true, domains: [gosredirector.ea.com, blazeredirector.ea.com, gameservices.ea.com, tnt-ea.com], ports: [udp/3659]}
ubisoft: {title: Ubisoft, aliases: [rainbow six], category: realtime, game: true, domains: [ubiservices.ubi.com, upc.ubisoft.com]}
rockstar: {title: Rockstar Games, aliases: [gta, grand theft auto, red dead], category: realtime, game: true, domains: [ros.rockstargames.com], ports: [udp/6672]}
playfab: {title: PlayFab, category: realtime, game: true, domains: [playfabapi.com]}
photon: {title: Photon, category: realtime, game: true, domains: [exitgames.com, photonengine.io], ports: [udp/5055-5056, udp/5058]}

# Games: titles
roblox: {title: Roblox, category: realtime, game: true, domains: [gamejoin.roblox.com], networks: [128.116.0.0/17]}
minecraft: {title: Minecraft, category: realtime, game: true, domains: [minecraftservices.com, realms.minecraft.net, sessionserver.mojang.com, mc.hypixel.net], ports: [tcp/25565, udp/19132-19133]}
call-of-duty: {title: Call of Duty, aliases: [warzone], category: realtime, game: true, domains: [demonware.net], ports: [udp/3075-3076]}
supercell: {title: Supercell, aliases: [clash of clans, clash royale, brawl stars], category: realtime, game: true, domains: [game.clashofclans.com, gamea.clashofclans.com, game.clashroyaleapp.com, game.brawlstarsgame.com, game.haydaygame.com], ports: [tcp/9339, udp/9339]}
pubg-mobile: {title: PUBG Mobile, category: realtime, game: true, domains: [igamecj.com], ports: [tcp/17500]}
free-fire: {title: Free Fire, category: realtime, game: true, domains: [freefiremobile.com]}
mobile-legends: {title: Mobile Legends, category: realtime, game: true, domains: [ml.youngjoygame.com]}
genshin-impact: {title: Genshin Impact, aliases: [原神], category: realtime, game: true, ports: [udp/22101-22102]}
pokemon-go: {title: Pokémon GO, aliases: [pokemon go], category: realtime, game: true, domains: [pgorelease.nianticlabs.com]}
rocket-league: {title: Rocket League, category: realtime, game: true, domains: [rlpp.psynet.gg]}
runescape: {title: RuneScape, category: realtime, game: true, domains: [runescape.com]}
fivem: {title: FiveM, category: realtime, game: true, ports: [udp/30120]}
valheim: {title: Valheim, category: realtime, game: true, ports: [udp/2456-2457]}
vrchat: {title: VRChat, category: realtime, game: true, domains: [pipeline.vrchat.cloud]}
factorio: {title: Factorio, category: realtime, game: true, ports: [udp/34197]}
chess-com: {title: Chess.com, category: realtime, game: true, domains: [chess.com]}
lichess: {title: Lichess, category: realtime, game: true, domains: [lichess.org, lichess.ovh]}

# Cloud gaming, which sends more than a realtime flow may
geforce-now: {title: GeForce NOW, category: streaming, game: true, domains: [geforcenow.com, nvidiagrid.net]}
xbox-cloud-gaming: {title: Xbox Cloud Gaming, aliases: [xcloud], category: streaming, game: true, domains: [gssv-play-prod.xboxlive.com]}
amazon-luna: {title: Amazon Luna, category: streaming, game: true, domains: [luna.amazon.com]}
boosteroid: {title: Boosteroid, category: streaming, game: true, domains: [boosteroid.com]}
shadow: {title: Shadow, category: streaming, game: true, domains: [shadow.tech]}
parsec: {title: Parsec, category: streaming, domains: [parsec.app, parsecgaming.com]}
playstation-remote-play: {title: PS Remote Play, category: streaming, game: true, ports: [tcp/9295, udp/9296-9297]}

# Remote desktops
teamviewer: {title: TeamViewer, category: realtime, ports: [tcp/5938, udp/5938]}
anydesk: {title: AnyDesk, category: realtime, domains: [net.anydesk.com], ports: [tcp/6568]}
remote-desktop: {title: Remote Desktop, aliases: [rdp], category: realtime, ports: [tcp/3389, udp/3389]}

# Game stores and sites
steam-store: {title: Steam Store, category: web, domains: [steampowered.com, steamcommunity.com, steamstatic.com, steamusercontent.com, steamcdn-a.akamaihd.net, steamuserimages-a.akamaihd.net, steam-chat.com, steam-api.com, steamgames.com, s.team, valvesoftware.com, dota2.com, counter-strike.net, steamcommunity-a.akamaihd.net, steamstore-a.akamaihd.net, steamusercontent-a.akamaihd.net]}
xbox-store: {title: Xbox Store, category: web, domains: [xbox.com, gamepass.com, xboxservices.com, images-eds.xboxlive.com, images-eds-ssl.xboxlive.com]}
playstation-store: {title: PlayStation Store, category: web, domains: [playstation.com, sonyentertainmentnetwork.com]}
nintendo-store: {title: Nintendo Store, category: web, domains: [nintendo.com, nintendo.net, nintendo.co.jp]}
epic-store: {title: Epic Games Store, category: web, domains: [epicgames.com, unrealengine.com, fortnite.com]}
battle-net-store: {title: Battle.net Shop, category: web, domains: [battle.net, blizzard.com, callofduty.com, activision.com]}
riot-web: {title: Riot Games sites, category: web, domains: [riotgames.com, leagueoflegends.com, playvalorant.com, riotcdn.net, rgpub.io, lolesports.com, lolstatic-a.akamaihd.net]}
ea-store: {title: EA Store, category: web, domains: [ea.com, origin.com, easports.com, eaassets-a.akamaihd.net]}
ubisoft-store: {title: Ubisoft Store, category: web, domains: [ubisoft.com, ubi.com, ubisoftconnect.com, uplay.com], patterns: ["ubistatic*-a.akamaihd.net"]}
roblox-web: {title: Roblox site, category: web, domains: [roblox.com, tr.rbxcdn.com]}
hoyoverse: {title: HoYoverse, category: web, domains: [hoyoverse.com, hoyolab.com, mihoyo.com, genshinimpact.com, honkaistarrail.com]}
minecraft-web: {title: Minecraft site, category: web, domains: [minecraft.net, mojang.com, minecraft-services.net]}
supercell-web: {title: Supercell sites, category: web, domains: [supercell.com, supercell.net, supercellid.com, brawlstars.com, clashofclans.com, clashroyale.com]}
wargaming: {title: Wargaming, category: web, domains: [wargaming.net, wargaming.com, worldoftanks.com, worldoftanks.eu, worldofwarships.com]}
garena: {title: Garena, category: web, domains: [garena.com, garenanow.com, cdngarenanow-a.akamaihd.net]}
nexon: {title: Nexon, category: web, domains: [nexon.com, nexon.net, nexon.io]}
bethesda: {title: Bethesda, category: web, domains: [bethesda.net, bethsoft.com]}
itch-io: {title: itch.io, category: web, domains: [itch.io, itch.zone]}

# Game downloads
steam-downloads: {title: Steam downloads, category: download, domains: [steamcontent.com, cs.steampowered.com, steampipe.akamaized.net, client-update.steamstatic.com, client-update.akamai.steamstatic.com, client-update.fastly.steamstatic.com, steampipe-kr.akamaized.net, steampipe-partner.akamaized.net, edge.steam-dns.top.comcast.net, steam.apac.qtlglb.com, steam.eca.qtlglb.com, steam.naeu.qtlglb.com, steam.ru.qtlglb.com, steam.cdn.on.net]}
epic-downloads: {title: Epic Games downloads, aliases: [fortnite updates], category: download, domains: [download.epicgames.com, download2.epicgames.com, download3.epicgames.com, download4.epicgames.com, fastly-download.epicgames.com, epicgames-download1.akamaized.net, egdownload.fastly-edge.com, egs-cloudfront-chunks.epicgamescdn.com, epicgamescdn.com, cdn1.epicgames.com, cdn2.epicgames.com, cdn.unrealengine.com, cdn1.unrealengine.com, cdn2.unrealengine.com, cdn3.unrealengine.com], patterns: ["epicgames-download*.akamaized.net"]}
playstation-downloads: {title: PlayStation downloads, category: download, domains: [dl.playstation.net, update.playstation.net, dl.playstation.net.edgesuite.net, gs2-ww-prod.psn.akadns.net, playstation4.sony.akadns.net, gs2.sonycoment.loris-e.llnwd.net]}
xbox-downloads: {title: Xbox downloads, category: download, domains: [assets1.xboxlive.com, assets2.xboxlive.com, dlassets.xboxlive.com, dlassets2.xboxlive.com, dlassets-ssl.xboxlive.com, d1.xboxlive.com, d2.xboxlive.com, xvcf1.xboxlive.com, xvcf2.xboxlive.com, assets1.xboxlive.cn, assets2.xboxlive.cn, xbox-mbr.xboxlive.com, assets1.xboxlive.com.nsatc.net]}
nintendo-downloads: {title: Nintendo downloads, category: download, domains: [d4c.nintendo.net, cdn.nintendo.net, eshop.nintendo.net, shop.nintendo.net, shop.nintendo.net.edgesuite.net, cdn.nintendo.net.edgekey.net]}
battle-net-downloads: {title: Battle.net downloads, category: download, domains: [cdn.blizzard.com, level3.blizzard.com, level3.ssl.blizzard.com, dist.blizzard.com, blzddist1-a.akamaihd.net, blzddist2-a.akamaihd.net, blzddist3-a.akamaihd.net, blizzard.vo.llnwd.net, dist.blizzard.com.edgesuite.net, edge.blizzard.top.comcast.net, nydus.battle.net, cdn.callofduty.com, cdn.callofduty.com.edgesuite.net]}
riot-downloads: {title: Riot Games downloads, aliases: [valorant updates], category: download, domains: [dyn.riotcdn.net, l3cdn.riotgames.com, riotgamespatcher-a.akamaihd.net, riotgamespatcher-a.akamaihd.net.edgesuite.net]}
ea-downloads: {title: EA downloads, aliases: [origin], category: download, domains: [origin-a.akamaihd.net, lvlt.cdn.ea.com, ssl-lvlt.cdn.ea.com, cdn-patch.swtor.com]}
ubisoft-downloads: {title: Ubisoft downloads, aliases: [uplay], category: download, domains: [cdn.ubi.com]}
rockstar-downloads: {title: Rockstar Games downloads, category: download, domains: [patches.rockstargames.com, gamedownloads.rockstargames.com, gamedownloads-rockstargames-com.akamaized.net]}
roblox-downloads: {title: Roblox downloads, category: download, domains: [rbxcdn.com, setup.roblox.com]}
minecraft-downloads: {title: Minecraft downloads, category: download, domains: [download.minecraft.net, libraries.minecraft.net, piston-data.mojang.com, launcher.mojang.com]}
gog-downloads: {title: GOG downloads, category: download, domains: [cdn.gog.com, gog-cdn-fastly.gog.com]}
hoyoverse-downloads: {title: HoYoverse downloads, category: download, domains: [autopatchhk.yuanshen.com, autopatchcn.yuanshen.com, autopatchos.starrails.com, autopatchos.zenlesszonezero.com]}
wargaming-downloads: {title: Wargaming downloads, category: download, domains: [wgcdn.co, dl2.wargaming.net, wg.gcdn.co], patterns: ["dl-*.wargaming.net", "wgus-*.wargaming.net"]}
final-fantasy-downloads: {title: Final Fantasy downloads, category: download, domains: [patch-dl.ffxiv.com]}
guild-wars-downloads: {title: Guild Wars downloads, category: download, domains: [assetcdn.101.arenanetworks.com, assetcdn.102.arenanetworks.com, assetcdn.103.arenanetworks.com]}
tarkov-downloads: {title: Escape from Tarkov downloads, category: download, domains: [cl-453343cd.gcdn.co], patterns: ["cdn-*.eft-store.com"]}
elder-scrolls-downloads: {title: The Elder Scrolls Online downloads, category: download, domains: [patcher.elderscrollsonline.com]}
path-of-exile-downloads: {title: Path of Exile downloads, category: download, domains: [patchcdn.pathofexile.com]}
warframe-downloads: {title: Warframe downloads, category: download, domains: [content.warframe.com]}
frontier-downloads: {title: Frontier downloads, category: download, domains: [cdn.zaonce.net]}
daybreak-downloads: {title: Daybreak downloads, category: download, domains: [patch.daybreakgames.com]}
neverwinter-downloads: {title: Neverwinter downloads, category: download, domains: [nwhttppatch.crypticstudios.com]}
city-of-heroes-downloads: {title: City of Heroes downloads, category: download, domains: [cdn-eu1.homecomingservers.com, cdn-na1.homecomingservers.com, cdn-na2.homecomingservers.com, cdn-na3.homecomingservers.com]}
renegade-x-downloads: {title: Renegade X downloads, category: download, domains: [patches.totemarts.games, patches.totemarts.services]}
free-fire-downloads: {title: Free Fire downloads, category: download, domains: [dl.dir.freefiremobile.com, dl.cdn.freefiremobile.com, dlgarenanow-a.akamaihd.net, dlmobilegarena-a.akamaihd.net]}
meta-quest-downloads: {title: Meta Quest downloads, category: download, domains: [securecdn.oculus.com, oculuscdn.com]}
game-mods: {title: Game mods, aliases: [curseforge, modrinth, nexus mods], category: download, domains: [forgecdn.net, cdn.modrinth.com, nexus-cdn.com, filedelivery.nexusmods.com]}

# Updates and app stores
windows-update: {title: Windows Update, category: download, domains: [windowsupdate.com, update.microsoft.com, windowsupdate.microsoft.com, delivery.mp.microsoft.com, do.dsp.mp.microsoft.com, download.microsoft.com, download.prss.microsoft.com, definitionupdates.microsoft.com, windowsupdate.com.edgesuite.net, delivery.mp.microsoft.com.edgesuite.net, download.microsoft.com.edgesuite.net], ports: [tcp/7680], patterns: ["amupdatedl*.microsoft.com"]}
office-updates: {title: Office updates, category: download, domains: [officecdn.microsoft.com, officecdn.microsoft.com.edgesuite.net, officecdnmac.microsoft.com, officecdn-microsoft-com.akamaized.net]}
apple-updates: {title: Apple updates, aliases: [app store, ios updates], category: download, domains: [swcdn.apple.com, swdist.apple.com, swdownload.apple.com, updates.cdn-apple.com, updates-http.cdn-apple.com, iosapps.itunes.apple.com, osxapps.itunes.apple.com, appldnld.apple.com, oscdn.apple.com, mesu.apple.com, swscan.apple.com, gdmf.apple.com, osrecovery.apple.com]}
google-play: {title: Google Play, category: download, domains: [gvt1.com, dl.google.com, play.googleapis.com, xn--ngstr-lra8j.com, play-fe.googleapis.com]}
android-updates: {title: Android updates, category: download, domains: [ota.googlezip.net]}
samsung-updates: {title: Samsung updates, category: download, domains: [samsungapps.com, ospserver.net, samsungotn.net]}
xiaomi-updates: {title: Xiaomi updates, category: download, domains: [bigota.d.miui.com, hugeota.d.miui.com, update.miui.com]}
huawei-updates: {title: Huawei updates, category: download, domains: [appgallery.huawei.com, update.dbankcdn.com]}
lg-updates: {title: LG updates, category: download, domains: [snu.lge.com, su.lge.com, ngfts.lge.com]}
amazon-updates: {title: Amazon updates, category: download, domains: [amzdigitaldownloads.edgesuite.net, amzdigital-a.akamaihd.net, softwareupdates.amazon.com]}
f-droid: {title: F-Droid, category: download, domains: [f-droid.org]}
firefox-updates: {title: Firefox updates, category: download, domains: [download.mozilla.org, download-installer.cdn.mozilla.net, download.cdn.mozilla.net, archive.mozilla.org]}
adobe-updates: {title: Adobe updates, category: download, domains: [ccmdl.adobe.com, ccmdls.adobe.com, ardownload2.adobe.com, ardownload3.adobe.com]}
driver-updates: {title: Driver updates, category: download, domains: [download.nvidia.com, drivers.amd.com, downloadmirror.intel.com, dl.dell.com, download.lenovo.com, ftp.hp.com]}
linux-packages: {title: Linux packages, category: download, domains: [deb.debian.org, security.debian.org, cdimage.debian.org, archive.ubuntu.com, security.ubuntu.com, ports.ubuntu.com, releases.ubuntu.com, ppa.launchpadcontent.net, snapcraftcontent.com, dl.flathub.org, dl.fedoraproject.org, download.fedoraproject.org, download.opensuse.org, mirror.pkgbuild.com, dl-cdn.alpinelinux.org, packages.linuxmint.com, archive.raspberrypi.com, downloads.openwrt.org, cache.nixos.org]}
developer-packages: {title: Developer packages, category: download, domains: [registry.npmjs.org, files.pythonhosted.org, static.crates.io, static.rust-lang.org, proxy.golang.org, repo.maven.apache.org, repo1.maven.org, conda.anaconda.org, download.jetbrains.com, download-cdn.jetbrains.com]}
container-images: {title: Container images, aliases: [docker], category: download, domains: [docker.io, production.cloudflare.docker.com, ghcr.io, pkg-containers.githubusercontent.com, quay.io]}
github-downloads: {title: GitHub downloads, category: download, domains: [codeload.github.com, objects.githubusercontent.com, release-assets.githubusercontent.com]}
hugging-face-downloads: {title: Hugging Face downloads, category: download, domains: [xethub.hf.co], patterns: ["cdn-lfs*.hf.co", "cdn-lfs*.huggingface.co"]}

# Cloud storage, backup and file transfer
icloud: {title: iCloud, category: download, domains: [icloud-content.com, content.icloud.com]}
google-drive: {title: Google Drive, category: download, domains: [drive.google.com, drive.usercontent.google.com]}
google-photos: {title: Google Photos, category: download, domains: [photos.googleapis.com, photosdata-pa.googleapis.com]}
onedrive: {title: OneDrive, category: download, domains: [onedrive.live.com, onedrive.com, 1drv.com, 1drv.ms, storage.live.com, microsoftpersonalcontent.com]}
dropbox: {title: Dropbox, category: download, domains: [dropbox.com, dropboxapi.com, dropboxusercontent.com]}
box: {title: Box, category: download, domains: [box.com, boxcloud.com]}
mega: {title: MEGA, category: download, domains: [mega.nz, mega.io, mega.co.nz]}
pcloud: {title: pCloud, category: download, domains: [pcloud.com]}
proton-drive: {title: Proton Drive, category: download, domains: [drive.proton.me, drive-api.proton.me]}
backblaze: {title: Backblaze, category: download, domains: [backblaze.com]}
idrive: {title: IDrive, category: download, domains: [idrive.com]}
crashplan: {title: CrashPlan, category: download, domains: [crashplan.com]}
yandex-disk: {title: Yandex Disk, category: download, domains: [disk.yandex.ru, disk.yandex.net, disk.yandex.com]}
baidu-netdisk: {title: Baidu Netdisk, aliases: [百度网盘], category: download, domains: [pan.baidu.com, pcs.baidu.com, baidupcs.com]}
aliyun-drive: {title: Aliyun Drive, aliases: [阿里云盘], category: download, domains: [aliyundrive.com, aliyundrive.net, alipan.com]}
terabox: {title: TeraBox, category: download, domains: [terabox.com]}
xunlei: {title: Xunlei, aliases: [迅雷], category: download, domains: [xunlei.com, sandai.net]}
pikpak: {title: PikPak, category: download, domains: [mypikpak.com, mypikpak.net]}
wetransfer: {title: WeTransfer, category: download, domains: [wetransfer.com, we.tl]}
mediafire: {title: MediaFire, category: download, domains: [mediafire.com]}
syncthing: {title: Syncthing, category: download, domains: [syncthing.net], ports: [tcp/22000, udp/22000, tcp/22067]}
usenet: {title: Usenet, category: download, ports: [tcp/119, tcp/563]}
rsync: {title: rsync, category: download, ports: [tcp/873]}

# The web: the large platforms
google: {title: Google, category: web, domains: [google.com, gstatic.com, ggpht.com, lh3.googleusercontent.com, fonts.googleapis.com, google.ca, google.com.mx, google.com.br, google.co.uk, google.de, google.fr, google.es, google.it, google.nl, google.pl, google.ru, google.com.tr, google.co.in, google.co.jp, google.co.kr, google.co.id, google.com.hk, google.com.au, google.co.za, www.googleapis.com, android.googleapis.com, update.googleapis.com, safebrowsing.googleapis.com, clientservices.googleapis.com, content-autofill.googleapis.com, oauth2.googleapis.com, ajax.googleapis.com, translate.googleapis.com, googlezip.net, gvt2.com, gvt3.com, 1e100.net, nel.goog, pki.goog, goo.gl, g.co, ampproject.org, recaptcha.net, android.com], patterns: ["*-pa.googleapis.com", "lh*.googleusercontent.com", "clients*.googleusercontent.com"]}
google-ads: {title: Google ads and analytics, category: web, domains: [doubleclick.net, googlesyndication.com, googleadservices.com, googletagmanager.com, googletagservices.com, google-analytics.com, app-measurement.com, 2mdn.net]}
apple: {title: Apple, category: web, domains: [apple.com, icloud.com, cdn-apple.com, mzstatic.com, apple-cloudkit.com, apple-mapkit.com]}
microsoft: {title: Microsoft, category: web, domains: [microsoft.com, live.com, microsoftonline.com, msn.com, msauth.net, msftauth.net, msftconnecttest.com, s-microsoft.com, windows.com, msedge.net, aka.ms, img-s-msn-com.akamaized.net, img-prod-cms-rt-microsoft-com.akamaized.net]}
yahoo: {title: Yahoo, category: web, domains: [yahoo.com, yimg.com]}
yahoo-japan: {title: Yahoo! Japan, category: web, domains: [yahoo.co.jp, yimg.jp]}
yandex: {title: Yandex, category: web, domains: [yandex.ru, yandex.com, yandex.net, ya.ru, yastatic.net]}
mail-ru: {title: Mail.ru, category: web, domains: [mail.ru, imgsmail.ru]}
baidu: {title: Baidu, aliases: [百度], category: web, domains: [baidu.com, bdstatic.com, bdimg.com]}
tencent: {title: Tencent, aliases: [腾讯, qq], category: web, domains: [qq.com, gtimg.com, gtimg.cn, qpic.cn]}
naver: {title: Naver, category: web, domains: [naver.com, naver.net, pstatic.net]}
huawei: {title: Huawei, category: web, domains: [huawei.com, hicloud.com, dbankcdn.com, dbankcloud.com]}
samsung: {title: Samsung, category: web, domains: [samsung.com, samsungcloud.com]}
mozilla: {title: Mozilla, category: web, domains: [mozilla.org, mozilla.com, mozilla.net, firefox.com]}

# Search, reference and news
bing: {title: Bing, category: web, domains: [bing.com, bing.net]}
duckduckgo: {title: DuckDuckGo, category: web, domains: [duckduckgo.com]}
google-maps: {title: Google Maps, category: web, domains: [maps.google.com, maps.googleapis.com, maps.gstatic.com]}
wikipedia: {title: Wikipedia, category: web, domains: [wikipedia.org, wikimedia.org, wiktionary.org, wikidata.org]}
internet-archive: {title: Internet Archive, category: web, domains: [archive.org]}
bbc: {title: BBC, category: web, domains: [bbc.com, bbc.co.uk, bbci.co.uk]}
cnn: {title: CNN, category: web, domains: [cnn.com, cnn.io]}
new-york-times: {title: The New York Times, category: web, domains: [nytimes.com, nyt.com]}
guardian: {title: The Guardian, category: web, domains: [theguardian.com, guim.co.uk]}
reuters: {title: Reuters, category: web, domains: [reuters.com]}
bloomberg: {title: Bloomberg, category: web, domains: [bloomberg.com, bwbx.io]}
accuweather: {title: AccuWeather, category: web, domains: [accuweather.com]}
imdb: {title: IMDb, category: web, domains: [imdb.com, media-imdb.com]}
fandom: {title: Fandom, category: web, domains: [fandom.com, wikia.nocookie.net]}
stack-overflow: {title: Stack Overflow, category: web, domains: [stackoverflow.com, stackexchange.com, sstatic.net]}
duolingo: {title: Duolingo, category: web, domains: [duolingo.com]}
khan-academy: {title: Khan Academy, category: web, domains: [khanacademy.org, kastatic.org]}

# Mail and office
gmail: {title: Gmail, category: web, domains: [gmail.com, mail.google.com, gmail.googleapis.com, mail-attachment.googleusercontent.com]}
outlook: {title: Outlook, aliases: [hotmail], category: web, domains: [outlook.com, outlook.live.com, outlook.office.com, outlook.office365.com, outlook.cloud.microsoft, hotmail.com]}
proton: {title: Proton, category: web, domains: [proton.me, protonmail.com, protonmail.ch]}
mail: {title: Mail, category: web, ports: [tcp/25, tcp/110, tcp/143, tcp/465, tcp/587, tcp/993, tcp/995]}
microsoft-365: {title: Microsoft 365, aliases: [office, sharepoint], category: web, domains: [office.com, office.net, office365.com, microsoft365.com, cloud.microsoft, sharepoint.com, officeapps.live.com, onenote.com]}
google-docs: {title: Google Docs, category: web, domains: [docs.google.com]}
notion: {title: Notion, category: web, domains: [notion.so, notion.com, notion.site]}
canva: {title: Canva, category: web, domains: [canva.com]}
adobe: {title: Adobe, category: web, domains: [adobe.com, adobe.io]}
github: {title: GitHub, category: web, domains: [github.com, githubassets.com, githubusercontent.com]}
figma: {title: Figma, category: web, domains: [figma.com]}

# AI chat
chatgpt: {title: ChatGPT, aliases: [openai], category: web, domains: [chatgpt.com, openai.com, oaistatic.com, oaiusercontent.com]}
claude: {title: Claude, category: web, domains: [claude.ai, claude.com, anthropic.com, claudeusercontent.com]}
gemini: {title: Gemini, category: web, domains: [gemini.google.com, generativelanguage.googleapis.com]}
copilot: {title: Copilot, category: web, domains: [copilot.microsoft.com, copilot.com]}
perplexity: {title: Perplexity, category: web, domains: [perplexity.ai]}
deepseek: {title: DeepSeek, category: web, domains: [deepseek.com]}
grok: {title: Grok, category: web, domains: [grok.com, x.ai]}

# Shops
amazon: {title: Amazon, category: web, domains: [amazon.com, media-amazon.com, ssl-images-amazon.com, images-amazon.com, amazon.ca, amazon.com.mx, amazon.com.br, amazon.co.uk, amazon.de, amazon.fr, amazon.es, amazon.it, amazon.in, amazon.co.jp, amazon.ae, amazon.com.au, amazon-adsystem.com, amzn.to]}
ebay: {title: eBay, category: web, domains: [ebay.com, ebay.co.uk, ebay.de, ebayimg.com, ebaystatic.com]}
walmart: {title: Walmart, category: web, domains: [walmart.com, walmartimages.com]}
aliexpress: {title: AliExpress, category: web, domains: [aliexpress.com, aliexpress.ru, aliexpress-media.com]}
taobao: {title: Taobao, aliases: [淘宝, tmall], category: web, domains: [taobao.com, tmall.com]}
jd: {title: JD.com, aliases: [京东], category: web, domains: [jd.com, 360buyimg.com]}
pinduoduo: {title: Pinduoduo, aliases: [拼多多], category: web, domains: [pinduoduo.com, yangkeduo.com, pddpic.com]}
meituan: {title: Meituan, aliases: [美团], category: web, domains: [meituan.com, meituan.net, dianping.com]}
temu: {title: Temu, category: web, domains: [temu.com, kwcdn.com]}
shein: {title: SHEIN, category: web, domains: [shein.com, ltwebstatic.com]}
shopee: {title: Shopee, category: web, domains: [shopee.com, shopee.sg, shopee.co.id, shopee.vn, shopee.ph, shopee.co.th, shopee.com.my, shopee.tw, shopee.com.br, susercontent.com, shopeemobile.com]}
flipkart: {title: Flipkart, category: web, domains: [flipkart.com, flixcart.com]}
rakuten: {title: Rakuten, category: web, domains: [rakuten.co.jp, r10s.jp]}
coupang: {title: Coupang, category: web, domains: [coupang.com, coupangcdn.com]}
mercado-libre: {title: Mercado Libre, category: web, domains: [mercadolibre.com, mercadolibre.com.ar, mercadolibre.com.mx, mercadolivre.com.br, mlstatic.com]}
ozon: {title: Ozon, category: web, domains: [ozon.ru, ozone.ru]}
wildberries: {title: Wildberries, category: web, domains: [wildberries.ru, wb.ru, wbbasket.ru]}
jumia: {title: Jumia, category: web, domains: [jumia.com.ng, jumia.co.ke, jumia.com.eg, jumia.is]}
paypal: {title: PayPal, category: web, domains: [paypal.com, paypalobjects.com]}
booking: {title: Booking.com, category: web, domains: [booking.com, bstatic.com]}
airbnb: {title: Airbnb, category: web, domains: [airbnb.com, muscache.com]}
uber: {title: Uber, category: web, domains: [uber.com, ubereats.com]}

# Time, notifications, tunnels and devices
ntp: {title: NTP, category: realtime, ports: [udp/123]}
encrypted-dns: {title: Encrypted DNS, aliases: [doh], category: realtime, domains: [dns.google, cloudflare-dns.com, one.one.one.one, dns.quad9.net, dns.nextdns.io, dns.adguard-dns.com, doh.opendns.com, dns.alidns.com, doh.pub]}
apple-push: {title: Apple notifications, category: other, domains: [push.apple.com], ports: [tcp/5223]}
google-push: {title: Google notifications, category: other, domains: [mtalk.google.com], ports: [tcp/5228-5230]}
ipsec: {title: IPsec, category: other, ports: [udp/500, udp/4500]}
openvpn: {title: OpenVPN, category: other, ports: [udp/1194, tcp/1194]}
nordvpn: {title: NordVPN, category: other, domains: [nordvpn.com, nordcdn.com]}
tailscale: {title: Tailscale, category: other, domains: [tailscale.com, tailscale.io]}
icloud-private-relay: {title: iCloud Private Relay, category: other, domains: [mask.icloud.com, mask-h2.icloud.com]}
mqtt: {title: MQTT, category: other, ports: [tcp/1883, tcp/8883]}
ring: {title: Ring, category: other, domains: [ring.com]}
nest: {title: Nest, category: other, domains: [nest.com, dropcam.com]}
speedtest: {title: Speedtest, category: other, domains: [speedtest.net, ooklaserver.net, fast.com, speed.cloudflare.com]}
