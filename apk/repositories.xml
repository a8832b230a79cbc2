<?xml version="1.0" encoding="utf-8"?>
<!-- Where Maven looks for what pins.toml names. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
    <modelVersion>4.0.0</modelVersion>
    <groupId>org.ddd</groupId>
    <artifactId>pins</artifactId>
    <version>1</version>
    <packaging>pom</packaging>
    <pluginRepositories>
        <pluginRepository><id>central</id><url>file:///usr/share/maven-repo</url></pluginRepository>
    </pluginRepositories>
    <!-- R8 and androidx are free software, which Google publishes apart from its SDK. -->
    <profiles>
        <profile>
            <id>google</id>
            <repositories>
                <repository><id>google</id><url>https://maven.google.com</url></repository>
            </repositories>
        </profile>
    </profiles>
</project>
