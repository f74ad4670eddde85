FROM gcr.io/oss-fuzz-base/base-builder:ubuntu-24-04
RUN apt-get update && apt-get install -y --no-install-recommends g++ libjansson-dev make zip
COPY . $SRC/allocfuzz
WORKDIR $SRC/allocfuzz
COPY packaging/oss-fuzz/build.sh $SRC/
