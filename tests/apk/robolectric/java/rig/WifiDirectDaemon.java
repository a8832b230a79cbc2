package rig;

import android.content.Context;
import android.content.Intent;
import android.net.wifi.p2p.IWifiP2pManager;
import android.net.wifi.p2p.WifiP2pConfig;
import android.net.wifi.p2p.WifiP2pGroup;
import android.net.wifi.p2p.WifiP2pInfo;
import android.net.wifi.p2p.WifiP2pManager;
import android.net.wifi.p2p.nsd.WifiP2pServiceInfo;
import android.net.wifi.p2p.nsd.WifiP2pServiceResponse;
import android.os.Build;
import android.os.Bundle;
import android.os.Handler;
import android.os.Looper;
import android.os.Message;
import android.os.Messenger;
import com.android.internal.util.AsyncChannel;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.lang.reflect.Proxy;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import org.robolectric.annotation.Implements;
import org.robolectric.util.ReflectionHelpers;

/**
 * Stands in for the system's Wi-Fi Direct service, behind Android's own manager, channel and DNS-SD code.
 *
 * <p>The air is a folder that phones share. It holds the advert, and the passphrase of each group.
 */
public final class WifiDirectDaemon extends Handler {
    @Implements(WifiP2pManager.class)
    public static class UnshadowedManager {}

    @Implements(WifiP2pGroup.class)
    public static class UnshadowedGroup {}

    private static final List<String> REQUESTS = List.of(
            "ADD_LOCAL_SERVICE", "ADD_SERVICE_REQUEST", "CANCEL_CONNECT", "CLEAR_LOCAL_SERVICES",
            "CLEAR_SERVICE_REQUESTS", "CONNECT", "CREATE_GROUP", "DISCOVER_SERVICES", "REMOVE_GROUP",
            "REQUEST_CONNECTION_INFO", "REQUEST_GROUP_INFO");

    private enum Refusal { BUSY, FORBIDDEN, IGNORED }

    /** The names of the requests so far. */
    public final List<String> heard = new CopyOnWriteArrayList<>();
    /** What each group was made or joined with. */
    public final List<WifiP2pConfig> configs = new CopyOnWriteArrayList<>();

    private final Map<String, Refusal> refusals = new ConcurrentHashMap<>();
    private final Context context;
    private final Path air;
    private final InetAddress owner;
    private volatile Messenger channel;
    private volatile String group;
    private volatile boolean isOwner;

    /** `owner` is the address that a group's owner has. */
    public WifiDirectDaemon(Context context, String air, String owner) throws IOException {
        super(Looper.getMainLooper());
        this.context = context;
        this.air = Files.createDirectories(Path.of(air));
        this.owner = InetAddress.getByName(owner);
        Object service = Proxy.newProxyInstance(
                getClass().getClassLoader(),
                new Class<?>[] {IWifiP2pManager.class},
                (proxy, method, arguments) -> method.getReturnType() == Messenger.class ? new Messenger(this) : null);
        ReflectionHelpers.setField(context.getSystemService(Context.WIFI_P2P_SERVICE), "mService", service);
    }

    public String group() {
        return group;
    }

    /** One that an earlier process, or another app, has left. */
    public void ownGroup(String name) {
        group = name;
        isOwner = true;
    }

    public void beBusyFor(String request) {
        refusals.put(request, Refusal.BUSY);
    }

    public void forbid(String request) {
        refusals.put(request, Refusal.FORBIDDEN);
    }

    public void ignore(String request) {
        refusals.put(request, Refusal.IGNORED);
    }

    /** As when the service crashes, and comes back. */
    public void dropChannel() throws Exception {
        refusals.clear();
        channel.send(Message.obtain(null, AsyncChannel.CMD_CHANNEL_DISCONNECTED));
    }

    @Override
    public boolean sendMessageAtTime(Message request, long when) {
        if (refusals.get(nameOf(request)) == Refusal.FORBIDDEN) throw new SecurityException("no");
        return super.sendMessageAtTime(request, when);
    }

    @Override
    public void handleMessage(Message request) {
        String name = nameOf(request);
        if (name.isEmpty()) return;
        heard.add(name);
        channel = request.replyTo;
        try {
            if (refusals.get(name) == Refusal.IGNORED) return;
            if (name.equals("REQUEST_GROUP_INFO")) reply(request, "RESPONSE_GROUP_INFO", 0, describeGroup());
            else if (name.equals("REQUEST_CONNECTION_INFO")) reply(request, "RESPONSE_CONNECTION_INFO", 0, describeLink());
            else if (!refusals.containsKey(name) && perform(name, request)) reply(request, name + "_SUCCEEDED", 0, null);
            else reply(request, name + "_FAILED", WifiP2pManager.BUSY, null);
        } catch (Exception error) {
            throw new IllegalStateException(error);
        }
    }

    /** False if Android would say that it is busy. */
    private boolean perform(String name, Message request) throws Exception {
        switch (name) {
            case "CREATE_GROUP", "CONNECT" -> {
                if (group != null) return false;
                enter((WifiP2pConfig) argument(request, "EXTRA_PARAM_KEY_CONFIG"), name.equals("CREATE_GROUP"));
            }
            case "REMOVE_GROUP" -> {
                if (group == null) return false;
                if (isOwner) Files.deleteIfExists(air.resolve(group));
                become(null);
            }
            case "CANCEL_CONNECT" -> {
                return false; // Groups form at once here.
            }
            case "ADD_LOCAL_SERVICE" -> advertise((WifiP2pServiceInfo) argument(request, "EXTRA_PARAM_KEY_SERVICE_INFO"));
            case "CLEAR_LOCAL_SERVICES" -> Files.deleteIfExists(air.resolve(context.getPackageName() + ".advert"));
            case "DISCOVER_SERVICES" -> discover();
            default -> {}
        }
        return true;
    }

    /** Android accepts a request to join a group that is not there, and then nothing happens. */
    private void enter(WifiP2pConfig config, boolean owning) throws IOException {
        configs.add(config);
        Path network = air.resolve(config.networkName);
        if (owning) Files.writeString(network, config.passphrase);
        if (Files.exists(network) && Files.readString(network).equals(config.passphrase)) {
            isOwner = owning;
            become(config.networkName);
        }
    }

    private void become(String member) {
        group = member;
        post(() -> context.sendBroadcast(new Intent(WifiP2pManager.WIFI_P2P_CONNECTION_CHANGED_ACTION)));
    }

    /** Writes the frame with which wpa_supplicant would answer a query. */
    private void advertise(WifiP2pServiceInfo service) throws IOException {
        ByteArrayOutputStream frame = new ByteArrayOutputStream();
        for (String entry : service.getSupplicantQueryList()) {
            String[] words = entry.split(" "); // "bonjour", the query and its answer.
            byte[] record = HexFormat.of().parseHex(words[1] + words[2]);
            int length = record.length + 3;
            byte protocol = WifiP2pServiceInfo.SERVICE_TYPE_BONJOUR, transaction = 1, status = 0;
            frame.write(new byte[] {(byte) length, (byte) (length >> 8), protocol, transaction, status});
            frame.write(record);
        }
        Path part = Files.write(air.resolve("part"), frame.toByteArray());
        Files.move(part, air.resolve(context.getPackageName() + ".advert"), StandardCopyOption.ATOMIC_MOVE);
    }

    private void discover() throws Exception {
        try (Stream<Path> files = Files.list(air)) {
            for (Path advert : files.filter(path -> path.toString().endsWith(".advert")).toList()) {
                for (Object found : WifiP2pServiceResponse.newInstance("02:00:00:00:00:01", Files.readAllBytes(advert))) {
                    channel.send(Message.obtain(null, code("RESPONSE_SERVICE"), found));
                }
            }
        }
    }

    private WifiP2pGroup describeGroup() {
        if (group == null) return null;
        WifiP2pGroup description = new WifiP2pGroup();
        description.setNetworkName(group);
        return description;
    }

    private WifiP2pInfo describeLink() {
        WifiP2pInfo link = new WifiP2pInfo();
        link.groupFormed = group != null;
        link.isGroupOwner = link.groupFormed && isOwner;
        link.groupOwnerAddress = link.groupFormed ? owner : null;
        return link;
    }

    private static void reply(Message request, String answer, int reason, Object content) throws Exception {
        request.replyTo.send(Message.obtain(null, code(answer), reason, request.arg2, content));
    }

    @SuppressWarnings("deprecation")
    private static Object argument(Message request, String key) {
        if (Build.VERSION.SDK_INT < 33) return request.obj;
        Bundle extras = request.getData().getBundle(WifiP2pManager.EXTRA_PARAM_KEY_BUNDLE);
        return extras.get(ReflectionHelpers.getStaticField(WifiP2pManager.class, key));
    }

    private static String nameOf(Message request) {
        return REQUESTS.stream().filter(name -> code(name) == request.what).findAny().orElse("");
    }

    private static int code(String name) {
        return ReflectionHelpers.getStaticField(WifiP2pManager.class, name);
    }
}
