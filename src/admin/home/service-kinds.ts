/** What people call the services that are common in homes. */
const KINDS: Readonly<Record<string, readonly string[]>> = {
  Printer: ["ipp", "ipps", "printer", "pdl-datastream"],
  Scanner: ["scanner", "uscan", "uscans"],
  AirPlay: ["airplay"],
  "AirPlay speaker": ["raop"],
  "Google Cast": ["googlecast", "googlezone"],
  "Spotify Connect": ["spotify-connect"],
  "Sonos speaker": ["sonos"],
  "Fire TV": ["amzn-wplay"],
  "Android TV remote": ["androidtvremote", "androidtvremote2"],
  "Apple device link": ["companion-link", "rdlink", "apple-mobdev2", "remotepairing"],
  "Apple remote": ["touch-able", "mediaremotetv", "dacp"],
  "Sleep proxy": ["sleep-proxy"],
  "HomeKit accessory": ["hap"],
  "HomeKit hub": ["homekit"],
  "Matter device": ["matter"],
  "Matter device to set up": ["matterc"],
  "Matter controller": ["matterd"],
  "Thread border router": ["meshcop", "meshcop-e", "trel"],
  "Hue bridge": ["hue"],
  "Home Assistant": ["home-assistant"],
  "ESPHome device": ["esphomelib"],
  "Shelly device": ["shelly"],
  "MQTT broker": ["mqtt", "secure-mqtt"],
  "CoAP device": ["coap", "coaps"],
  "Web page": ["http", "https"],
  "Shared files": ["smb", "afpovertcp", "nfs", "webdav", "webdavs", "ftp", "sftp-ssh"],
  "Time Machine disk": ["adisk"],
  "Remote login": ["ssh", "telnet"],
  "Shared screen": ["rfb", "rdp"],
  "Music library": ["daap", "mpd"],
  "Plex server": ["plexmediasvr"],
  "Video stream": ["rtsp"],
  Computer: ["workstation"],
  "Device details": ["device-info"],
  "Time server": ["ntp"],
};

const BY_SERVICE = new Map(
  Object.entries(KINDS).flatMap(([kind, services]) => services.map((each) => [each, kind])),
);

/** One that is not known goes by its own name: `_frobnic._tcp` is "frobnic". */
export function kindOf(type: string): string {
  const service = type.replace(/^_|\._(tcp|udp)$/g, "");
  return BY_SERVICE.get(service) ?? service;
}
