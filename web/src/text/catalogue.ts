// All of the page's text, in English and in Simplified Chinese. The Chinese is model-translated.
// `{name}` is a placeholder, and backticks mark code. Each text stands under a file that uses it.

import { checked } from "./entries";

export const CATALOGUE = checked({
  // activity.ts
  anUpload: ["An upload", "上传"],
  aDownload: ["A download", "下载"],
  unrecognisedTraffic: ["Unrecognised traffic", "未识别的流量"],
  notSeen: ["Not seen lately", "最近未出现"],
  idle: ["Idle", "空闲"],
  seenAgo: ["Seen {time} ago", "{time}前在线"],

  // api.ts
  noAnswer: ["The router does not answer.", "路由器没有响应。"],

  // apps.ts
  unrecognised: ["Unrecognised", "未识别"],

  // hours.ts
  everyDay: ["Every day", "每天"],
  weekdays: ["Mon to Fri", "周一至周五"],
  schoolNights: ["Sun to Thu", "周日至周四"],
  weekly: ["{days} {from} to {to}", "{days} {from} 至 {to}"],

  // link.ts
  linkExpired: [
    "This login link has expired, or was used before. A link works once, within five minutes.",
    "此登录链接已过期或已被使用。链接只能在五分钟内使用一次。",
  ],
  linkAgain: ["{error} Open the login link again.", "{error} 请重新打开登录链接。"],

  // main.tsx
  now: ["Now", "当前"],
  controls: ["Controls", "管控"],
  history: ["History", "历史"],
  priorities: ["Priorities", "优先级"],
  line: ["Line", "线路"],
  credits: ["Credits", "积分"],
  stillIn: [
    "The router does not answer, so you are still logged in.",
    "路由器没有响应，因此你仍处于登录状态。",
  ],
  logOut: ["Log out", "退出登录"],
  stale: [
    "{error} These figures are old; the page keeps trying.",
    "{error} 这些数据已过时，页面会继续重试。",
  ],
  ok: ["OK", "好"],

  // parts/alerts.tsx
  slowLine: ["The line is slower than the limit", "线路速度低于限速值"],
  uploadFull: ["Uploads fill the line", "上传占满了线路"],
  bypass: ["Traffic goes around Ownband", "有流量绕过了 Ownband"],
  cpu: ["The router's processor is the limit", "路由器的处理器成了瓶颈"],
  wastedLine: ["The limit wastes part of the line", "限速值浪费了部分带宽"],
  bufferbloat: ["The line lags when it is busy", "线路繁忙时延迟升高"],
  remedied: ["Done. Ownband is measuring the line again.", "已完成。Ownband 正在重新测量线路。"],
  warning: ["Warning:", "警告："],

  // parts/app-picker.tsx
  findApp: ["Find an app", "查找应用"],
  findOneOf: ["Find one of {count} apps", "在 {count} 个应用中查找"],

  // parts/basics.tsx
  loading: ["Loading…", "加载中…"],
  showFewer: ["Show fewer", "收起"],
  showAll: ["Show all {count}", "显示全部 {count} 项"],

  // parts/comparison.tsx
  watching: ["Watching", "观察时"],
  shaping: ["Shaping", "整形时"],
  notMeasured: ["Not measured yet", "尚未测量"],
  peaks: ["peaks of {delay}", "峰值 {delay}"],
  atRate: ["at {rate}", "速率 {rate}"],
  overTime: ["over {time}", "历时 {time}"],
  seconds: ["{count}\u00a0s", "{count}\u00a0秒"],
  loadedDelay: ["Delay under load", "满载时的延迟"],
  bloatIs: [
    "The usual delay that queues add while the line is busy, known as bufferbloat. One measurement in twenty is above the peaks.",
    "线路繁忙时排队通常增加的延迟，即缓冲区膨胀（bufferbloat）。每二十次测量中有一次高于峰值。",
  ],
  fillIn: [
    "To fill in the rest, run a speed test in each mode.",
    "在每种模式下各测一次速，即可补全其余数据。",
  ],

  // parts/corrections.tsx
  whatIs: ["What is {name}?", "{name} 是什么？"],
  aKind: ["A kind of traffic", "某类流量"],
  anApp: ["Or an app", "或某个应用"],
  correctionHolds: [
    "It holds for every device, until you undo it under Priorities.",
    "更正对所有设备有效，可在“优先级”中撤销。",
  ],
  corrections: ["Corrections", "更正记录"],

  // parts/default-group.tsx
  joinTitle: ["New devices will join “{name}”", "新设备将加入“{name}”"],
  willJoin: [
    "These devices are in no group, so they will join it too. Untick those that should stay out.",
    "这些设备不属于任何分组，因此也会加入。请取消勾选不应加入的设备。",
  ],
  noneJoins: ["No device that is here now will join it.", "现有设备都不会加入。"],
  newDevices: ["New devices", "新设备"],
  unknownJoin: ["A device that Ownband does not know joins", "未知设备自动加入"],
  whyDefault: [
    "A phone can pass itself off as a new device. With a group here, that is no way round a bedtime.",
    "手机可以伪装成新设备。在此选择分组后，就无法借此绕过就寝时间。",
  ],

  // parts/delay.tsx
  noDelay: ["No delay was measured in this time.", "这段时间没有测到延迟。"],

  // parts/fields.tsx
  days: ["Days", "星期"],
  from: ["From", "从"],
  to: ["To", "到"],

  // parts/languages.tsx
  translated: [
    "This text is model-translated. The router's own messages stay in English.",
    "中文由模型翻译。路由器自身的消息仍为英文。",
  ],

  // parts/limit.tsx
  automatic: ["Automatic", "自动"],
  autoAdvice: ["Ownband finds the line's speed, and follows it.", "Ownband 会测出线路速度并随之调整。"],
  fixed: ["A fixed rate", "固定速率"],
  fixedAdvice: ["Give a little less than the line carries at its worst.", "请填写比线路最差时略低的速率。"],
  range: ["A range", "范围"],
  rangeAdvice: [
    "Ownband follows the line's speed between these two.",
    "Ownband 在这两个值之间跟随线路速度。",
  ],
  noLimit: ["No limit", "不限速"],
  noLimitAdvice: [
    "A large upload can then delay everything else.",
    "这样一来，大的上传可能拖慢其他所有流量。",
  ],
  inMbit: ["{what}, Mbit/s", "{what}（Mbit/s）"],
  limit: ["Limit", "限速值"],
  limitOf: ["{name} limit", "{name}限速"],
  rate: ["Rate", "速率"],
  noneWatching: ["None, while watching", "无（观察中）"],
  none: ["None", "无"],
  finding: ["Finding the line's speed", "正在测定线路速度"],
  carries: ["The line carries", "线路容量"],
  setting: ["Setting", "设置"],
  limitNow: ["Limit now", "当前限速"],
  planRate: [
    "This is your plan's rate, and your credits set the limit, so it cannot be changed here.",
    "这是你的套餐速率，限速由积分决定，因此不能在此修改。",
  ],

  // parts/live.tsx
  justNow: ["now", "现在"],
  minutesAgo: ["{count} min ago", "{count} 分钟前"],
  secondsAgo: ["{count} s ago", "{count} 秒前"],
  withNoLimit: ["with no limit", "不限速"],
  stillFinding: ["finding the line's speed", "正在测定线路速度"],
  ofLimit: ["of {rate}", "/ {rate}"],
  liveChart: [
    "{direction} of each category in the last five minutes, against any limit",
    "过去五分钟各类别的{direction}及限速值",
  ],
  addedDelay: ["Added delay", "额外延迟"],
  notMeasuredNow: ["not measured now", "当前未测量"],
  liveDelayChart: ["The delay that queues added in the last five minutes", "过去五分钟排队增加的延迟"],
  chartsSoon: ["The charts start in a few seconds.", "图表将在几秒后显示。"],

  // parts/origin.tsx
  isDefault: ["This is the default.", "这是默认值。"],
  fromConfig: ["From the config file.", "来自配置文件。"],
  fromUci: ["From the router's settings (LuCI or UCI).", "来自路由器的设置（LuCI 或 UCI）。"],
  fromFlag: ["From the command line.", "来自命令行。"],
  valueAuto: ["automatic", "自动"],
  valueNone: ["no limit", "不限速"],
  valueShape: ["shaping", "整形"],
  valueWatch: ["watching only", "仅观察"],
  undo: ["Undo", "撤销"],
  lineChosen: [
    "Set here. It wins over the router's own setting ({base}).",
    "在此设置，优先于路由器自身的设置（{base}）。",
  ],

  // parts/pause.tsx
  forHalfHour: ["For 30 minutes", "30 分钟"],
  forHour: ["For 1 hour", "1 小时"],
  forThreeHours: ["For 3 hours", "3 小时"],
  untilNotice: ["Until further notice", "直到手动更改"],
  lapsed: [
    "Ownband is only watching, so no pause, rule or quota holds until {link}.",
    "Ownband 目前仅观察，{link}之前，暂停、规则和配额都不生效。",
  ],
  lapses: [
    "Pauses, rules and quotas lapse while Ownband is not running, or is only watching.",
    "Ownband 未运行或仅观察时，暂停、规则和配额都会失效。",
  ],
  resumeName: ["Resume {name}", "恢复 {name}"],
  pauseName: ["Pause {name}", "暂停 {name}"],
  allowName: ["Allow {name}", "放行 {name}"],
  resumeNow: ["Resume now", "立即恢复"],
  backToRules: ["Go back to the rules", "恢复按规则执行"],

  // parts/period-picker.tsx
  hour: ["Hour", "小时"],
  day: ["Day", "天"],
  week: ["Week", "周"],
  month: ["Month", "月"],
  year: ["Year", "年"],
  yesterday: ["Yesterday", "昨天"],
  anyDay: ["Any day", "选择日期"],
  billing: ["Billing period", "账单周期"],
  earlier: ["Earlier", "更早"],
  date: ["Date", "日期"],
  billedAsQuota: ["It follows the home's data quota.", "与全家的流量配额周期一致。"],
  billingDay: ["It starts on", "起始日"],
  later: ["Later", "更晚"],
  period: ["Period", "周期"],

  // parts/quota-form.tsx
  perDay: ["A day", "每天"],
  perWeek: ["A week", "每周"],
  perMonth: ["A month", "每月"],
  thenSlow: ["Then slow down", "用完后限速"],
  thenPause: ["Then pause", "用完后暂停"],
  dayOfMonth: ["Day {day}", "{day} 日"],
  sizeAdvice: [
    "Give the size as a number of GB, such as 50 or 0.5.",
    "请以 GB 为单位填写数字，例如 50 或 0.5。",
  ],
  speedAdvice: [
    "Give the speed as a number of Mbit/s, such as 5 or 0.5.",
    "请以 Mbit/s 为单位填写速度，例如 5 或 0.5。",
  ],
  quota: ["Data quota", "流量配额"],
  quotaSize: ["Size in GB, downloads and uploads together", "大小（GB），下载和上传合计"],
  resetDay: ["It starts anew on", "重置日"],
  whenSpent: ["When it is used up", "用完之后"],
  speed: ["Speed, Mbit/s", "速度（Mbit/s）"],
  removeQuota: ["Remove the quota", "删除配额"],
  changeQuota: ["Change the quota", "修改配额"],
  setQuota: ["Set a quota", "设置配额"],

  // parts/quota.tsx
  leftOfDay: ["{left} left of {size} a day", "每天 {size}，剩余 {left}"],
  leftOfWeek: ["{left} left of {size} a week", "每周 {size}，剩余 {left}"],
  leftOfMonth: ["{left} left of {size} a month", "每月 {size}，剩余 {left}"],
  runsOut: ["At this pace it runs out: {time}.", "按目前的速度，将于 {time} 用完。"],
  thenPaused: ["Past it, the internet is paused.", "用完后暂停上网。"],
  thenSlowed: ["Past it, the internet is slowed to {rate}.", "用完后限速 {rate}。"],
  resets: ["It starts anew: {time}.", "将于 {time} 重置。"],
  quotaLow: ["The data quota of {whom} has only {left} left.", "{whom}的流量配额仅剩 {left}。"],

  // parts/rule-form.tsx
  pause: ["Pause", "暂停"],
  slowDown: ["Slow down", "限速"],
  everything: ["Everything", "全部流量"],
  someApps: ["Some apps…", "部分应用…"],
  removeName: ["Remove {name}", "移除 {name}"],
  effect: ["What happens", "效果"],
  uploadSpeed: ["Uploads, if different", "上传（如不同）"],
  holdsAlways: ["With no times, it always holds.", "未设时间，始终有效。"],
  removeTimes: ["Remove these times", "删除此时段"],
  addTimes: ["Add times", "添加时段"],
  newRule: ["New rule", "新规则"],
  changeRule: ["Change the rule", "修改规则"],
  forWhom: ["For whom", "对象"],
  onWhat: ["On what", "范围"],
  routerTime: [
    "Pick the days on which it starts. Times are by the router's clock, which says {time}.",
    "请选择开始的日子。时间以路由器的时钟为准，现在是 {time}。",
  ],
  removeRule: ["Remove the rule", "删除规则"],

  // parts/rules.tsx
  rules: ["Bedtimes and rules", "就寝时间和规则"],
  ruleFor: ["For {whom} · {when}", "{whom} · {when}"],
  holdsNow: ["Holds now", "正在生效"],
  change: ["Change", "修改"],
  addRule: ["Add a bedtime or a rule", "添加就寝时间或规则"],

  // parts/settings.tsx
  theConfig: ["the config file", "配置文件"],
  itsCategory: ["its category", "所属类别"],
  autoPriorities: ["automatic priorities", "自动优先级"],
  theDefault: ["the default", "默认值"],
  noCap: ["no cap", "不限速"],
  chosen: ["{what} set here. It wins over {source} ({base}).", "{what}在此设置，优先于{source}（{base}）。"],
  inherited: ["{what} from {source}.", "{what}来自{source}。"],
  cap: ["Cap", "限速"],
  noCapField: ["No cap", "不限"],
  uploadCap: ["Upload cap", "上传限速"],
  same: ["The same", "相同"],
  capAdvice: [
    "Give the cap as a number of Mbit/s, such as 5 or 0.5. Leave it empty for none.",
    "请以 Mbit/s 为单位填写限速，例如 5 或 0.5。留空表示不限。",
  ],
  priority: ["Priority", "优先级"],
  priorityOf: ["Priority of {name}", "{name} 的优先级"],
  capOf: ["{what} of {name}, in Mbit/s", "{name} 的{what}（Mbit/s）"],
  putNameFirst: ["Put {name} first for an hour", "让 {name} 优先一小时"],
  endFirst: ["End this now", "立即结束"],
  putFirst: ["Put first", "设为优先"],
  isFirst: ["First, {time}", "优先 {time}"],

  // parts/sheet.tsx
  cancel: ["Cancel", "取消"],
  save: ["Save", "保存"],

  // parts/standing.tsx
  inForce: ["In force", "生效中"],
  notInForce: ["Not in force", "未生效"],
  youArePaused: ["The internet is paused on this device", "此设备已暂停上网"],
  yourDevice: ["What holds for this device", "此设备的限制"],

  // parts/verdict.tsx
  takes: ["{name} takes {percent}% of it ({doing}).", "{name} 占用了 {percent}%（{doing}）。"],
  lineFull: ["The line is full.", "线路已满。"],
  comesFirst: ["{name} comes first.", "{name} 正在优先。"],
  stutters: ["If something stutters, put its device first.", "如有卡顿，请将该设备设为优先。"],
  uploadIsFull: ["The upload is full.", "上传已满。"],
  callStutters: [
    "If a call stutters for others, put its device first.",
    "如果别人的通话卡顿，请将其设备设为优先。",
  ],
  someControlled: ["Some devices are paused or slowed.", "部分设备已暂停或限速。"],
  heldByCap: ["{name} is held back by a cap.", "{name} 正受到限速。"],
  needsAttention: ["The line needs attention.", "线路需要处理。"],
  seeAbove: ["The warning above says what to do.", "上方的警告说明了该怎么做。"],
  delayUnknown: ["The delay is not measured yet.", "尚未测到延迟。"],
  measuresLater: [
    "Ownband is shaping, and measures it as the line is used.",
    "Ownband 正在整形，线路有流量时就会测量。",
  ],
  lagsLittle: ["The line lags a little.", "线路略有延迟。"],
  fewNotice: ["Few calls or games will notice.", "对通话和游戏几乎没有影响。"],
  delayLow: ["The delay is low,", "延迟很低，"],
  butSee: ["but see the warning above.", "但请留意上方的警告。"],
  hasRoom: ["The line has room, and the delay is low.", "线路有余量，延迟很低。"],
  elsewhere: [
    "If something stutters, the cause is likely elsewhere: the Wi-Fi or the service.",
    "如有卡顿，原因多半在别处：Wi-Fi 或服务本身。",
  ],
  noEffect: ["Priorities and caps have no effect until {link}.", "{link}之前，优先级和限速都不生效。"],
  shapingIsOn: ["shaping is on", "开启整形"],
  queuesAdd: ["Queues add {delay} of delay.", "排队增加了 {delay} 的延迟。"],
  watchingOnly: ["Watching only.", "仅观察。"],
  notDividing: ["Ownband is not dividing the line.", "Ownband 没有在分配带宽。"],
  flowsOnly: ["Traffic flows, but priorities have no effect.", "流量正常通过，但优先级不生效。"],
  goesAround: ["Some traffic goes around Ownband.", "部分流量绕过了 Ownband。"],
  notShown: [
    "It is not shown here, and can fill the line. The warning above says what to do.",
    "这些流量不在此显示，并可能占满线路。上方的警告说明了该怎么做。",
  ],
  lags: ["The line lags.", "线路延迟高。"],
  firstHelpsLittle: [
    "{lag} While they do, putting a device first helps little.",
    "{lag}此时将设备设为优先作用不大。",
  ],

  // parts/welcome.tsx
  networks: ["Networks", "网络"],
  welcome: ["Ownband is watching your line", "Ownband 正在观察你的线路"],
  welcomeText: [
    "It changes nothing yet. Shaping keeps calls and games quick while the line is busy, and divides it fairly. You can switch it off again under {link}.",
    "目前不做任何改动。整形能在线路繁忙时保持通话和游戏流畅，并公平分配带宽。你可以随时在{link}中关闭。",
  ],
  turnOn: ["Turn on shaping", "开启整形"],
  foundSoFar: ["Found so far", "目前的发现"],

  // periods.ts
  onDate: ["on {date}", "{date}"],
  betweenDates: ["from {from} to {to}", "{from}至{to}"],
  lastHour: ["in the last hour", "过去一小时"],
  lastDay: ["in the last day", "过去一天"],
  lastWeek: ["in the last week", "过去一周"],
  lastMonth: ["in the last month", "过去一个月"],

  // rates.ts
  rateAdvice: [
    "give {what} as a number of Mbit/s, such as 50 or 7.5.",
    "请以 Mbit/s 为单位填写{what}，例如 50 或 7.5。",
  ],
  theRate: ["the rate", "速率"],
  theLowest: ["the lowest rate", "最低速率"],
  theHighest: ["the highest rate", "最高速率"],
  swapRates: ["the lowest rate is above the highest. Swap the two.", "最低速率高于最高速率，请对调。"],

  // restrictions.ts
  wholeHome: ["the whole home", "全家"],
  theGroup: ["the group “{name}”", "分组“{name}”"],
  thisDevice: ["this device", "此设备"],
  games: ["Games", "游戏"],
  slowedTo: ["Slowed to {rate}", "限速 {rate}"],
  uploadsSlowedTo: ["Uploads slowed to {rate}", "上传限速 {rate}"],
  priorityIs: ["Priority: {level}", "优先级：{level}"],
  paused: ["Paused", "已暂停"],
  labelled: ["{label}: {text}", "{label}：{text}"],
  always: ["Always", "始终"],
  withEnd: ["{what} until {time}", "{what}，直到 {time}"],
  allowed: ["Allowed", "已放行"],
  byRule: ["A rule for {whom}: {when}.", "针对{whom}的规则：{when}。"],
  byQuota: ["The data quota of {whom} is used up.", "{whom}的流量配额已用完。"],
  byCap: ["A cap for {whom}, which always holds.", "{whom}的限速，始终有效。"],
  byHand: ["Set by hand for {whom}.", "为{whom}手动设置。"],

  // rule-draft.ts
  appsAdvice: ["Pick at least one app.", "请至少选择一个应用。"],
  hoursAdvice: ["Pick at least one day, and two different times.", "请至少选择一天，以及两个不同的时间。"],
  cutOffAdvice: [
    "This would cut the whole home off for good. Say when, or for whom.",
    "这会让全家永久断网。请指定时间或对象。",
  ],

  // scales.ts
  highest: ["Highest", "最高"],
  high: ["High", "高"],
  normal: ["Normal", "普通"],
  low: ["Low", "低"],
  lowest: ["Lowest", "最低"],
  weight: ["Weight {weight}", "权重 {weight}"],

  // views/controls.tsx
  newGroup: ["A new group", "新建分组"],
  groupExample: ["Such as children", "例如：孩子"],
  groups: ["Groups", "分组"],
  noMembers: ["No device yet", "暂无设备"],
  advanced: ["Advanced", "高级"],
  setsDscp: [
    "Tell the Wi-Fi what is urgent, so that it sends calls and video before downloads",
    "告知 Wi-Fi 哪些流量紧急，让通话和视频先于下载发送",
  ],
  trustsDscp: [
    "Believe a device that marks its own traffic as urgent, while it uses little",
    "设备自行标记为紧急的流量，在用量不大时予以采信",
  ],
  dscp: ["Both use the marks that are known as DSCP.", "两者都使用 DSCP 标记。"],
  homeQuota: ["Data quota of the whole home", "全家的流量配额"],

  // views/credits.tsx
  oneHour: ["1 hour", "1 小时"],
  twoHours: ["2 hours", "2 小时"],
  threeHours: ["3 hours", "3 小时"],
  sixHours: ["6 hours", "6 小时"],
  oneDay: ["a day", "一天"],
  guaranteed: ["{rate} is guaranteed until {until}.", "保障 {rate}，直到 {until}。"],
  nothingBought: ["Nothing was bought for now, until {until}.", "当前没有购买带宽，直到 {until}。"],
  noCreditsNeeded: ["No credits are needed now.", "现在不需要积分。"],
  creditsBuy: ["They buy speed in the peak hours.", "积分用于在高峰时段购买带宽。"],
  noGuarantee: ["Nothing is guaranteed now.", "当前没有带宽保障。"],
  fallback: ["You stay online, at the fallback speed.", "你仍可按保底速度上网。"],
  wishing: ["{what} from {from} until {until}.", "{what}：{from} 至 {until}。"],
  boosting: ["Boosting", "加速中"],
  saving: ["Saving", "节省中"],
  stop: ["Stop", "停止"],
  howLong: ["For", "时长"],
  boost: ["Boost", "加速"],
  saveUp: ["Save", "节省"],
  wishesMean: [
    "Boost spends all that you have. Save buys nothing, and lives on what neighbours leave.",
    "加速会花掉全部积分。节省则不购买，只用邻居剩下的带宽。",
  ],
  eitherStarts: ["Either starts {time}.", "两者都从 {time} 开始。"],
  plan: ["The plan", "计划"],
  noPlan: ["There is no plan until your provider's ledger has answered.", "运营商的账本响应之后才会有计划。"],
  nothing: ["nothing", "无"],
  isBought: ["bought", "已购买"],
  isImportant: ["important", "重要"],
  pastSpending: ["Past spending", "过去的支出"],
  pastChart: ["The speed that was bought for each past slot", "过去每个时段购买的带宽"],
  bought: ["Bought", "已购买"],
  noneBought: ["Nothing has been bought lately.", "最近没有购买。"],
  importantHours: ["Important hours", "重要时段"],
  learns: [
    "Ownband learns your habits by itself. It saves up for the hours that you name here.",
    "Ownband 会自行学习你的习惯，并为你在此指定的时段攒积分。",
  ],
  remove: ["Remove", "删除"],
  add: ["Add", "添加"],
  hoursChosen: ["Set here. They win over the config file's.", "在此设置，优先于配置文件。"],
  creditsOf: ["credits, of at most {cap}", "积分，上限 {cap}"],
  planIsEstimate: [
    "These speeds are estimates: they depend on what neighbours bid.",
    "这些速度是估计值，取决于邻居的出价。",
  ],
  bidMeans: [
    "Each peak slot is shared by the bids, so a credit buys more when neighbours bid little. What they spend comes back to you; the average home holds {share}.",
    "每个高峰时段按出价分配，邻居出价越少，一个积分买到的越多。邻居花掉的积分会分给你；平均每户持有 {share}。",
  ],
  creditMeans: [
    "A credit buys 1\u00a0Mbit/s for one peak slot. What neighbours spend comes back to you; the average home holds {share}.",
    "一个积分可在一个高峰时段购买 1\u00a0Mbit/s。邻居花掉的积分会分给你；平均每户持有 {share}。",
  ],

  // views/device.tsx
  connections: ["Connections", "连接"],
  noConnection: ["It has no open connection.", "它没有活动的连接。"],
  reason: ["{what}. Reason: {why}", "{what}。依据：{why}"],
  correct: ["Correct", "更正"],
  busiest: ["These are the busiest {shown} of {count}.", "这是 {count} 个连接中最繁忙的 {shown} 个。"],
  aboutIt: ["About it", "关于此设备"],
  name: ["Name", "名称"],
  nameExample: ["Such as Living room TV", "例如：客厅电视"],
  renamed: [
    "Name set here. Empty it to go back to the config's, or the device's own.",
    "名称在此设置。清空即可恢复为配置文件中的名称或设备自己的名称。",
  ],
  alsoKnown: ["Also known as {id}.", "也是 {id}。"],
  separate: ["Separate", "拆分"],
  sameAs: ["It is the same device as", "它和这台是同一设备"],
  choose: ["Choose…", "请选择…"],
  merge: ["Merge", "合并"],
  mergeMeans: [
    "Phones change their address now and then. Once merged, this one has the other's settings and history.",
    "手机会不时更换地址。合并后，此设备将沿用另一台的设置和历史。",
  ],
  group: ["Group", "分组"],
  joinedByNetwork: ["Everyone on its network is in this group.", "它所在网络上的所有设备都属于此分组。"],
  joinedAsNew: ["New devices join this group.", "新设备会自动加入此分组。"],
  openGroup: ["Open “{name}”", "打开“{name}”"],
  deviceGone: ["This device has not been seen lately.", "此设备最近没有出现。"],
  allDevicesBack: ["Back to all devices", "返回全部设备"],
  appsNow: ["Apps now", "当前应用"],
  notUsing: ["It is not using the line.", "它没有在使用线路。"],
  cappedAt: ["capped at {rate}", "限速 {rate}"],
  itsHistory: ["Its history", "它的历史"],

  // views/group.tsx
  inGroup: ["in “{name}”", "属于“{name}”"],
  byNetwork: ["by its network", "因所在网络"],
  asNew: ["as a new device", "作为新设备"],
  members: ["Who is in it", "成员"],
  wholeNetworks: ["Whole networks, such as the guests' Wi-Fi", "整个网络，例如访客 Wi-Fi"],
  everyoneOn: ["Everyone on {lan}", "{lan} 上的所有设备"],
  resetGroup: ["Go back to the config file…", "恢复为配置文件的设置…"],
  removeGroup: ["Remove the group…", "删除分组…"],
  reallyReset: ["Undo all that was set here", "撤销在此所做的全部设置"],
  reallyRemove: ["Remove it and its rules", "删除分组及其规则"],
  noSuchGroup: ["There is no such group.", "没有这个分组。"],
  allGroups: ["Back to all groups", "返回全部分组"],
  resume: ["Resume", "恢复"],
  speedTitle: ["Speed", "速度"],
  sharedCap: ["Its members share the caps and the quota.", "限速和配额由全体成员共用。"],

  // views/history.tsx
  app: ["App", "应用"],
  both: ["Both", "两者"],
  otherDevices: ["Other devices", "其他设备"],
  otherApps: ["Other apps", "其他应用"],
  appOnDevice: ["{app} on {device}", "{device} 上的 {app}"],
  theRest: ["The rest", "其余"],
  largest: [
    "These are the largest {shown} of {count}. The export has them all.",
    "这是 {count} 项中最大的 {shown} 项，导出的文件包含全部。",
  ],
  whatIsKept: ["What is kept", "保留的内容"],
  keptIs: [
    "Amounts by device and app, for 13 months, on the router alone. Never which sites were visited.",
    "按设备和应用统计的用量，保留 13 个月，只存在路由器上。绝不记录访问过哪些网站。",
  ],
  keepHistory: ["Keep a history", "保留历史"],
  keepIt: ["Keep it", "保留"],
  erase: ["Erase the history…", "清除历史…"],
  reallyErase: ["Erase it all, for good", "全部永久清除"],
  usageChart: ["{direction} {when}", "{when}的{direction}"],
  tapBar: ["Tap a bar to open it.", "点按柱形可查看详情。"],
  lineDelay: ["Added delay, on the whole line", "整条线路的额外延迟"],
  delayChart: ["The delay that queues added {when}", "{when}排队增加的延迟"],
  allDevices: ["All devices", "全部设备"],
  groupBy: ["Group by", "分类方式"],
  direction: ["Direction", "方向"],
  total: ["{down} down and {up} up {when}", "{when}下载 {down}，上传 {up}"],
  exportCsv: ["Export as CSV", "导出为 CSV"],
  nothingUsed: ["Nothing was used {when}.", "{when}没有用量。"],
  historyOff: ["The history is switched off.", "历史记录已关闭。"],

  // views/line.tsx
  watchOnly: ["Watch only", "仅观察"],
  shape: ["Shape", "整形"],
  watchMeans: [
    "Ownband counts the traffic and measures the delay, but changes nothing. No limit, priority or cap holds, and no pause or quota.",
    "Ownband 统计流量并测量延迟，但不做任何改动。限速、优先级、暂停和配额都不生效。",
  ],
  shapeMeans: [
    "Ownband holds the traffic to the limits, to keep the delay low, and divides it by your priorities.",
    "Ownband 将流量控制在限速值内以保持低延迟，并按你的优先级分配。",
  ],
  mode: ["Mode", "模式"],
  probeOff: [
    "It is off, so only the home's own traffic shows the delay.",
    "已关闭，只能从家里自身的流量测出延迟。",
  ],
  probeSeeking: [
    "It is on, and has not found your provider's first router yet.",
    "已开启，尚未找到运营商的第一跳路由器。",
  ],
  probeAnswers: [
    "It is on, and your provider's first router ({address}) answers.",
    "已开启，运营商的第一跳路由器（{address}）有响应。",
  ],
  probeSilent: [
    "It is on, but your provider's first router ({address}) does not answer. Only the home's own traffic shows the delay.",
    "已开启，但运营商的第一跳路由器（{address}）没有响应。只能从家里自身的流量测出延迟。",
  ],
  lansFound: ["Ownband finds the home's networks by itself.", "Ownband 会自动找到家里的网络。"],
  lansNamed: ["The setting names {lans}.", "设置中指定了 {lans}。"],
  probe: ["Probe", "探测"],
  probeIs: [
    "The probe measures the delay where the home's traffic does not show it. `probe` in the config file switches it.",
    "家里的流量测不出延迟时，由探测来测量。可用配置文件中的 `probe` 开关。",
  ],

  // views/login.tsx
  wrongPassword: ["That is not the password.", "密码不正确。"],
  motto: ["See who uses your line, and decide who comes first.", "看看谁在用你的线路，决定谁优先。"],
  password: ["Password", "密码"],
  logIn: ["Log in", "登录"],
  howToLogIn: [
    "Whoever runs the router gets a login link from Ownband's page in LuCI, or with `ownband link`, and can set a password with `ownband passwd`.",
    "路由器的管理员可以在 LuCI 的 Ownband 页面或用 `ownband link` 获取登录链接，并用 `ownband passwd` 设置密码。",
  ],

  // views/now.tsx
  devices: ["Devices", "设备"],
  noDevices: ["No device has used the line yet.", "还没有设备使用过线路。"],
  usedYesterday: ["Used yesterday", "昨天的用量"],
  firstMeans: [
    "A device that you put first gets nearly all that it asks for, for an hour.",
    "设为优先的设备在一小时内几乎可以得到它需要的全部带宽。",
  ],

  // views/priorities.tsx
  apps: ["Apps", "应用"],
  noSuchApp: ["No app has that name.", "没有这个名称的应用。"],
  appsListed: [
    "Apps are listed here while they are in use, or have a setting.",
    "正在使用或已有设置的应用会列在这里。",
  ],
  kinds: ["Kinds of traffic", "流量类别"],
  priorityMeans: [
    "A priority counts when the line is full. A cap always holds.",
    "优先级在线路满载时起作用，限速则始终有效。",
  ],
  priorityOrder: [
    "The higher priority gets the larger part of the line. An app's wins over its kind's, and a device's raises or lowers all its apps. What you set here wins over the config file.",
    "优先级越高，分到的带宽越多。应用的设置优先于其类别的设置；设备的设置会提高或降低它的所有应用。此处的设置优先于配置文件。",
  ],

  // words.ts
  realtime: ["Calls and games", "通话和游戏"],
  realtimeHas: [
    "These also go first, with up to a third of the line",
    "它们还会优先发送，最多占线路的三分之一",
  ],
  streaming: ["Video and music", "视频和音乐"],
  streamingHas: ["Films, TV, radio", "电影、电视、广播"],
  social: ["Social media", "社交媒体"],
  socialHas: ["Feeds and messages", "动态和消息"],
  web: ["Web", "网页"],
  webHas: ["Search, mail, shopping", "搜索、邮件、购物"],
  downloads: ["Downloads", "文件下载"],
  downloadsHas: ["Updates, backups, large files", "更新、备份、大文件"],
  other: ["Other", "其他"],
  otherHas: ["All that is not recognised", "所有未识别的流量"],
  download: ["Download", "下载"],
  upload: ["Upload", "上传"],
  down: ["down", "下行"],
  up: ["up", "上行"],
  mobile: ["phone or tablet", "手机或平板"],
  tv: ["TV", "电视"],
  computer: ["computer", "电脑"],
  console: ["console", "游戏机"],
  phone: ["phone", "手机"],
  tablet: ["tablet", "平板"],
  speaker: ["speaker", "音箱"],
  watch: ["watch", "手表"],
  printer: ["printer", "打印机"],
  comma: [", ", "、"],
  about: ["About {rate}", "约 {rate}"],
  atLeast: ["At least {rate}", "至少 {rate}"],
  noTraffic: ["No traffic seen yet", "尚未见到流量"],
  noneFound: ["None found yet", "尚未找到"],
  minutes: ["{count}\u00a0min", "{count}\u00a0分钟"],
  hours: ["{count}\u00a0hours", "{count}\u00a0小时"],
  someDays: ["{count}\u00a0days", "{count}\u00a0天"],
  device: ["Device", "设备"],
  noGroup: ["No group", "不分组"],
});
