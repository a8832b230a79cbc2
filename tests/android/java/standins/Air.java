package standins;

import android.net.wifi.p2p.nsd.WifiP2pDnsSdServiceResponse;
import java.util.HexFormat;
import java.util.List;

/** Takes a service through Android's own encoder and parser, as the air between two phones does. */
public final class Air {
    public static void carry(Object service, Object listener) throws Throwable {
        for (Object entry : (List<?>) Fake.call(service, "getSupplicantQueryList", new Object[0])) {
            String[] words = entry.toString().split(" ");
            byte[] data = HexFormat.of().parseHex(words[1] + words[2]);
            var make = WifiP2pDnsSdServiceResponse.class.getDeclaredMethod(
                    "newInstance", int.class, int.class, android.net.wifi.p2p.WifiP2pDevice.class, byte[].class);
            make.setAccessible(true);
            var heard = (WifiP2pDnsSdServiceResponse) make.invoke(null, 0, 1, null, data);
            if (heard != null && heard.getDnsType() == 16) {
                Object[] arguments = {heard.getDnsQueryName(), heard.getTxtRecord(), null};
                Fake.call(listener, "onDnsSdTxtRecordAvailable", arguments);
            }
        }
    }
}
