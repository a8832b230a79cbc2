import com.google.protobuf.ByteString;
import com.google.protobuf.UnknownFieldSet;
import com.google.protobuf.UnknownFieldSet.Field;
import io.grpc.Grpc;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.Server;
import io.grpc.ServerCall;
import io.grpc.ServerCallHandler;
import io.grpc.ServerServiceDefinition;
import io.grpc.netty.shaded.io.grpc.netty.GrpcSslContexts;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.netty.shaded.io.netty.handler.ssl.ClientAuth;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContextBuilder;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslProvider;
import io.grpc.stub.ServerCalls;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import java.security.interfaces.ECPublicKey;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;
import java.util.Scanner;
import java.util.concurrent.TimeUnit;
import javax.net.ssl.X509TrustManager;

/**
 * Adapters on grpc-java that send each ADU back, and keep nothing.
 *
 * <p>Each line of input is "PORT FOLDER OPTION…", and replaces the adapter on that port. It has mutual TLS if the
 * folder has a key.pem. It adds a line to "calls" there for each call with ADUs, and to "callers" for each caller.
 * A call with the ADU "reset" is reset, once for each file in "resets".
 */
public class Adapter {
    static final ByteString RESET = ByteString.copyFromUtf8("reset");

    public static void main(String[] unused) throws Exception {
        Map<Integer, Server> servers = new HashMap<>();
        for (Scanner lines = new Scanner(System.in); lines.hasNextLine(); ) {
            String[] words = lines.nextLine().split("\t");
            int port = Integer.parseInt(words[0]);
            if (servers.containsKey(port)) {
                servers.get(port).shutdownNow().awaitTermination();
            }
            NettyServerBuilder builder = NettyServerBuilder.forAddress(new InetSocketAddress("127.0.0.1", port));
            for (int at = 2; at < words.length; at += 2) {
                int value = Integer.parseInt(words[at + 1]);
                switch (words[at]) {
                    case "limit" -> builder.maxInboundMessageSize(value);
                    case "age" -> builder.maxConnectionAge(value, TimeUnit.SECONDS);
                    default -> throw new IllegalArgumentException(words[at]);
                }
            }
            File key = new File(words[1], "key.pem");
            if (key.exists()) {
                SslContextBuilder tls = SslContextBuilder.forServer(new File(words[1], "certificate.pem"), key);
                tls.clientAuth(ClientAuth.REQUIRE).trustManager(new NamedByKey());
                builder.sslContext(GrpcSslContexts.configure(tls, SslProvider.JDK).build());
            }
            servers.put(port, builder.addService(service(Path.of(words[1]))).build().start());
            System.out.println("ready");
        }
        System.exit(0);
    }

    /** As in an adapter that only answers, pendingDataCheck is not implemented. */
    static ServerServiceDefinition service(Path folder) {
        ServerCallHandler<UnknownFieldSet, UnknownFieldSet> echo = ServerCalls.asyncUnaryCall((request, answer) -> {
            UnknownFieldSet.Builder response = UnknownFieldSet.newBuilder();
            StringBuilder ids = new StringBuilder();
            long last = 0;
            for (ByteString adu : request.getField(2).getLengthDelimitedList()) {
                UnknownFieldSet fields = new Fields().parse(adu.newInput());
                last = fields.getField(1).getVarintList().get(0);
                if (fields.getField(2).getLengthDelimitedList().contains(RESET) && takeOne(folder.resolve("resets"))) {
                    answer.onNext(response.build());
                    answer.onNext(response.build()); // grpc-java resets a call that is answered twice.
                    return;
                }
                response.mergeField(1, Field.newBuilder().addLengthDelimited(adu).build());
                ids.append(last).append(' ');
            }
            if (last > 0) {
                append(folder.resolve("calls"), ids.toString());
            }
            answer.onNext(response.mergeVarintField(2, (int) last).build());
            answer.onCompleted();
        });
        var method = MethodDescriptor.newBuilder(new Fields(), new Fields())
                .setType(MethodDescriptor.MethodType.UNARY)
                .setFullMethodName("ServiceAdapterService/exchangeADUs");
        return ServerServiceDefinition.builder("ServiceAdapterService")
                .addMethod(method.build(), (ServerCall<UnknownFieldSet, UnknownFieldSet> call, Metadata headers) -> {
                    var session = call.getAttributes().get(Grpc.TRANSPORT_ATTR_SSL_SESSION);
                    try {
                        byte[] caller = session == null ? new byte[0] : session.getPeerCertificates()[0].getEncoded();
                        append(folder.resolve("callers"), Base64.getEncoder().encodeToString(caller));
                    } catch (IOException | CertificateException error) {
                        throw new IllegalStateException(error);
                    }
                    return echo.startCall(call, headers);
                })
                .build();
    }

    /** Deletes one of the folder's files, if it has any. */
    static boolean takeOne(Path folder) {
        File[] files = folder.toFile().listFiles();
        return files != null && files.length > 0 && files[0].delete();
    }

    static void append(Path file, String line) {
        try {
            Files.writeString(file, line + "\n", StandardOpenOption.CREATE, StandardOpenOption.APPEND);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    /** Messages by their field numbers, so that nothing is generated from our .proto file. */
    static class Fields implements MethodDescriptor.Marshaller<UnknownFieldSet> {
        public InputStream stream(UnknownFieldSet message) {
            return message.toByteString().newInput();
        }

        public UnknownFieldSet parse(InputStream bytes) {
            try {
                return UnknownFieldSet.parseFrom(bytes);
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
        }
    }

    /** Trusts any one certificate whose whole subject is its own P-256 key. */
    static class NamedByKey implements X509TrustManager {
        public void checkClientTrusted(X509Certificate[] chain, String kind) throws CertificateException {
            String name = Base64.getUrlEncoder().withoutPadding().encodeToString(chain[0].getPublicKey().getEncoded());
            boolean isNamed = chain[0].getSubjectX500Principal().getName().equals("CN=" + name);
            if (chain.length > 1 || !(chain[0].getPublicKey() instanceof ECPublicKey) || name.length() != 122 || !isNamed) {
                throw new CertificateException("not named by its key");
            }
        }

        public void checkServerTrusted(X509Certificate[] chain, String kind) throws CertificateException {
            throw new CertificateException("an adapter calls nobody");
        }

        public X509Certificate[] getAcceptedIssuers() {
            return new X509Certificate[0];
        }
    }
}
